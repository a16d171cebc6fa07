/* Locks whose holder will never release them: it has ended, or it does not exist in this child of a
 * fork. Callers hold the state lock. */
#pragma once

#include "preload/record/finding.h"

/* `fork` is the stack of the fork that left the holder behind, or 0 if the holder ends. */
void abandoned_note(const struct thread *holder, const struct claim *claim, stack_id fork);
/* Someone has released the lock after all. */
void abandoned_clear(const struct lock *lock);

/* Where the holder took the lock, and the fork that left it behind; 0 for what is not known. */
struct lost_holder {
	stack_id taken, fork;
};

/* Whether the thread's wait is for such a lock. */
bool abandoned_find(struct thread *self, struct lost_holder *lost);
/* Reports that wait. `stuck`, which is returned, says that no time-out will end it. */
bool abandoned_report(struct thread *self, struct lost_holder lost, bool stuck);
/* Fills in the holder of a step about the thread's wait, if the lock was abandoned. */
bool abandoned_describe(struct step *step, const struct wait *wait);
