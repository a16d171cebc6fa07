/* Locks whose holder will never release them: it has ended, or it does not exist in this child of a
 * fork. Callers hold the state lock. */
#pragma once

#include "preload/record/finding.h"

/* `fork` is the stack of the fork that left the holder behind, or 0 if the holder ends. */
void abandoned_note(const struct thread *holder, const struct claim *claim, stack_id fork);
/* Someone has released the lock after all. */
void abandoned_clear(const struct lock *lock);
/* Reports if the thread's wait is for such a lock. True if it can never go on. */
bool abandoned_check(struct thread *self);
/* Fills in the holder of a step about the thread's wait, if the lock was abandoned. */
bool abandoned_describe(struct step *step, const struct wait *wait);
