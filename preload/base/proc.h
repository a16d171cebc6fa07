/* What only /proc can tell. Each call is slow, and answers "unknown" where /proc is missing.
 * Unless noted, callers hold the state lock. */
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

/* Whether a thread of this process is asleep in a system call, and in which. */
bool proc_system_call_of(int32_t tid, struct system_call_site *site);
/* Threads of this process, an exited main thread included; 0 if unknown. Needs no lock. */
uint32_t proc_thread_count(void);
/* Only on a task, and needs no lock. */
void proc_thread_name(int32_t pid, int32_t tid, char name[16]);
