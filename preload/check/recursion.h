/* recursive-lock: a thread asks for a lock that it holds. */
#pragma once

#include "preload/state/thread.h"

/* Inside the checker, without the state lock. */

/* For the wait that the thread has prepared. True if it is for a lock that the thread holds. */
bool recursion_check_blocked(struct thread *self);
/* The thread has got a second read hold. */
void recursion_check_reread(struct thread *self, const struct claim *claim,
			    const struct claim *first);

/* With the state lock, for a relock that another thread might yet end. False if the other checks
 * should look at the wait too. */
bool recursion_watch(struct thread *self);
