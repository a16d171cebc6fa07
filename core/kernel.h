/* System calls made directly, so that they keep errno, are no cancellation points and pass no
 * interposer. Failure is a negative error number. */
#pragma once

#include "core/base.h"

#include <sys/syscall.h>

#define CORE_US INT64_C(1000)
#define CORE_MS (1000 * CORE_US)
#define CORE_SECOND (1000 * CORE_MS)
#define CORE_NEVER INT64_MAX
#define CORE_ALL_BITS UINT32_MAX

#define CORE_SYSCALL(...) CORE_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define CORE_SYSCALL_PADDED(number, a, b, c, d, e, f, ...) \
	core_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
CORE_HIDDEN long core_syscall(long number, long a, long b, long c, long d, long e, long f);

/* Times are nanoseconds of CLOCK_MONOTONIC. */
CORE_HIDDEN int64_t core_now(void);
/* May return early. */
CORE_HIDDEN void core_sleep_until(int64_t deadline);
CORE_HIDDEN void core_yield(void);

/* Sleeps if *word is `expected`, until a wake that shares one of `bits`. A zeroed lock cannot say
 * whether processes share it, so these futexes are never private. With a deadline, a signal
 * handler gives -EINTR whatever SA_RESTART says. */
CORE_HIDDEN long core_futex_wait(uint32_t *word, uint32_t expected, uint32_t bits,
				 int64_t deadline);
/* Does not touch *word, which may have been freed. */
CORE_HIDDEN void core_futex_wake(uint32_t *word, int count, uint32_t bits);
/* Priority-inheriting futexes, within one process. */
CORE_HIDDEN long core_futex_lock_pi(uint32_t *word, int64_t deadline);
CORE_HIDDEN long core_futex_unlock_pi(uint32_t *word);

static inline int64_t core_earlier(int64_t a, int64_t b)
{
	return a < b ? a : b;
}

static inline int64_t core_after(int64_t time, int64_t delay)
{
	return delay > CORE_NEVER - time ? CORE_NEVER : time + delay;
}
