/* What only /proc can tell about this process and its threads. Each call is slow, and answers
 * "unknown" where /proc is missing. A call has a descriptor open for a moment, and makes no thread
 * unless every descriptor is in use. Unless noted, callers hold the state lock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* SHARING_INHERITED is anonymous shared memory, which only relatives by fork can have. */
enum sharing { SHARING_UNKNOWN, SHARING_PRIVATE, SHARING_INHERITED, SHARING_NAMED };

struct mapping {
	uintptr_t start, end;
	enum sharing sharing;
};

struct mapping proc_mapping_of(const volatile void *address);

static inline bool sharing_is_shared(enum sharing sharing)
{
	return sharing == SHARING_INHERITED || sharing == SHARING_NAMED;
}

/* Finds where the process of thread `tid` has mapped the start of a file whose name begins with
 * `name`, and that process's id. */
bool proc_find_library(int32_t tid, const char *name, int32_t *pid, uintptr_t *start);

struct system_call_site {
	long number;
	uintptr_t first_argument, sp, pc;
};

/* Whether a thread of this process is asleep in a system call, and in which. The kernel does not
 * tell a process that has changed its user or is not dumpable; the next two calls work even then.
 */
bool proc_system_call_of(int32_t tid, struct system_call_site *site);
/* Whether a thread of this process is asleep: not running, not woken and not stopped. */
bool proc_thread_is_asleep(int32_t tid);
/* Whether a thread of this process is asleep on this private futex. `site` says where; its pc and
 * sp are 0 if the kernel does not tell. The futex's sleepers are then woken to see whether this
 * thread is among them, which takes some milliseconds: so it must be a lock's, whose waiters go
 * back to sleep. */
bool proc_thread_sleeps_on(int32_t tid, const volatile void *futex, struct system_call_site *site);
/* True once, after the kernel has refused to tell of a thread's system call. Needs no lock. */
bool proc_take_refusal(void);

/* Threads of this process, an exited main thread included; 0 if unknown. Needs no lock. */
uint32_t proc_thread_count(void);
/* Needs no lock. */
void proc_thread_name(int32_t pid, int32_t tid, char name[16]);

/* Returns true to stop. */
typedef bool proc_line_reader(const char *line, void *context);
/* Passes the first 255 bytes of each line of the file to `read`. `format` takes one id. True if
 * `read` asked to stop. Needs no lock, and never makes a thread. */
bool proc_read_short_lines(const char *format, int32_t id, proc_line_reader *read, void *context);
