/* cond-misuse: a wait whose mutex is not held, is held twice, or differs from another waiter's.
 * Also bad-destroy, of a cond or barrier that is waited on.
 * Called inside the checker, without the state lock. */
#pragma once

#include "preload/state/thread.h"

/* `call` names the mutex. False if the wait will not release and retake it. */
bool cond_use_check_mutex(struct thread *self, struct claim *call);
/* For the wait that the thread has prepared. */
void cond_use_check_pairing(struct thread *self);
/* The cond or barrier that `call` names is destroyed or initialised. True if it has a waiter that
 * may not have been woken. One that certainly has not is reported. */
bool cond_use_check_ending(struct thread *self, const struct claim *call, enum lock_ending ending);
