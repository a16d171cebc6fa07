/* The locks that glibc takes for itself: those of streams, the loader, malloc, the time zone and
 * others. They are told apart by exported names alone, so libc's debug package is not needed. */
#pragma once

#include "report/process/snapshot.h"

/* Says which lock it is, if the thread waits for one of these. */
void libc_locks_name(const struct snapshot *snapshot, struct thread *thread);

/* Most of them record no holder. This finds it where the stacks leave only one answer, as when a
 * signal handler wants a lock that the code it interrupted holds. Every thread's wait is needed. */
void libc_locks_find_holders(struct snapshot *snapshot);
