/* cond-misuse: a wait whose mutex is not held, is held twice, or differs from another waiter's.
 * Called inside the checker, without the state lock. */
#pragma once

#include "preload/state/thread.h"

/* `call` names the mutex. False if the wait will not release and retake it. */
bool cond_use_check_mutex(struct thread *self, const struct claim *call);
/* For the wait that the thread has prepared. */
void cond_use_check_pairing(struct thread *self);
/* Anywhere. A waiter that may have been woken no longer ties the cond to its mutex. */
void cond_use_note_signal(const void *cond);
