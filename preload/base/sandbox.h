/* Keeps the library's own system calls within what the program's seccomp filters allow.
 *
 * A filter may kill the process for a call that the program never makes. A filter that is installed
 * through prctl() or syscall() is copied here, and each call of ours is put to the copy first. One
 * that came before an exec, or by other means, cannot be read: unless it is plainly a container's,
 * every call that we can do without is then left out. Nothing here takes a lock. */
#pragma once

#include "common/compiler.h"

#include <linux/filter.h>
#include <stdbool.h>
#include <stdint.h>

/* Makes a system call, or returns -EPERM if a copied filter would do more than fail it. */
#define SANDBOX_CALL(...) SANDBOX_CALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define SANDBOX_CALL_PADDED(number, a, b, c, d, e, f, ...) \
	sandbox_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
long sandbox_call(long number, long a, long b, long c, long d, long e, long f);

/* Whether the program is known to have confined itself. Makes no system call, and so knows of an
 * unreadable filter only after sandbox_look. */
bool sandbox_is_confined(void);
/* Whether the copied filters let this call through. Makes no system call. */
bool sandbox_passes(long number, long first_argument);
/* Whether a call that we can do without is safe. The first use in a process looks, as below. */
bool sandbox_permits(long number, long first_argument);
/* Looks in /proc for filters that were not copied, with the calls that any loader has made. */
void sandbox_look(void);
void sandbox_look_once(void);
/* In strict mode even reading the clock is fatal. */
bool sandbox_is_strict(void);

/* Whether the kernel may be able to read this filter. The next two calls need that it can. */
bool sandbox_filter_is_readable(const struct sock_fprog *program);
/* Whether the filter lets a call succeed. */
bool sandbox_filter_allows(const struct sock_fprog *program, long number, long first_argument);
/* Copies a filter that the program is about to install, or strict mode if `program` is NULL. The
 * copy applies at once to every thread. Returns its number. */
uint32_t sandbox_add_filter(const struct sock_fprog *program);
/* Says whether the kernel took it. */
void sandbox_settle_filter(uint32_t filter, bool installed);

/* What a filter returns for a call: a SECCOMP_RET_ value. A bad filter kills. */
struct seccomp_data;
uint32_t sandbox_run_filter(const struct sock_filter *code, uint32_t length,
			    const struct seccomp_data *call);
