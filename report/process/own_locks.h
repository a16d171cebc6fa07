/* Waits inside lockloop's own libraries. These are recognised by the name of the function that the
 * program called, which stripping leaves in a shared library but not in a static program. */
#pragma once

#include "report/process/modules.h"

/* True if the thread is in a wait for a Lock, QLock, RWLock, rmlock or Rendez, or in semacquire;
 * its wait and caller are then set as far as they can be. `call` is NULL outside a futex wait. */
bool own_locks_identify(const struct snapshot *snapshot, struct thread *thread,
			const struct futex_call *call);
/* The checker turns an endless pthread wait into timed slices. This makes it endless again, for a
 * version of the library that does not publish its waits. */
void own_locks_see_through_checker(const struct snapshot *snapshot, struct thread *thread,
				   const struct futex_call *call);
/* Whether a thread may have been caught awake between two sleeps of one wait. */
bool own_locks_may_poll(const struct snapshot *snapshot);
