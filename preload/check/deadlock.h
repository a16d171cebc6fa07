/* deadlock: a cycle of threads that wait for each other, or a wait for a holder that is gone.
 * The thread has published a wait, and holds the state lock. */
#pragma once

#include "preload/state/thread.h"

enum deadlock_verdict {
	DEADLOCK_NONE,
	DEADLOCK_SUSPECTED, /* look again after one more slice */
	DEADLOCK_REPORTED,  /* now, or earlier for a thread that this one waits behind */
};

enum deadlock_verdict deadlock_check(struct thread *self);
/* Whether the thread is in a cycle that only a time-out will break. */
bool deadlock_but_for_timeout(struct thread *self);
