/* Finds the lock that a thread waits for when its system call does not name it, as when it waits by
 * napping: the library that it called keeps a pointer, in a register or on the stack. */
#pragma once

#include "report/process/snapshot.h"

typedef bool pointer_test(const void *context, uint64_t address);

/* The one address that passes the test among those kept by the frames inside thread->caller.
 * 0 if there is none, or if there are several. */
uint64_t kept_pointer(const struct snapshot *snapshot, struct thread *thread, pointer_test *passes,
		      const void *context);
