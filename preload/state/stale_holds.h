/* Holds that have ended out of sight. A library may release, by a call of its own or by inline
 * code, a lock that the program took through a wrapper (TRAIT_RELEASED_UNSEEN). The hold then stays
 * in the thread's list, so it is tested before anything is concluded from it. */
#pragma once

#include "preload/state/thread.h"

/* With the state lock. True if the lock is free or unmapped, or if another thread seems to hold it
 * too; it is then unknown which of the two does. Reads nothing that may fault. */
bool hold_is_stale(const struct thread *thread, const struct claim *claim);
/* With the state lock, in the thread itself. */
void holds_drop_stale_locked(struct thread *self);
/* The same without it, which is taken only if some hold could be stale. */
void holds_drop_stale(struct thread *self);
