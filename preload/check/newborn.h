/* A lock is newborn at its very first acquisition, if it is not static and the function that
 * initialised it is still running in this thread. Other threads can hardly know of it yet, so a
 * cycle through that order is only a note. The order counts in full once it is taken again.
 *
 * Called inside the checker, without the state lock. */
#pragma once

#include "preload/state/thread.h"

enum { BIRTHS_KEPT = 8 };

/* The locks that this thread has lately initialised and not taken, by a hash of the address. */
struct births {
	const volatile void *addresses[BIRTHS_KEPT];
	stack_id stacks[BIRTHS_KEPT];
};

extern INTERNAL THREAD_LOCAL struct births births;

/* The lock is being initialised. */
INLINE void newborn_note(struct thread *self, const struct lock *lock, struct caller caller)
{
	uint32_t slot = address_bucket(lock->address, BIRTHS_KEPT);
	births.addresses[slot] = lock->address;
	births.stacks[slot] = stack_capture(&self->stacks, caller);
}

bool newborn_judge(const struct claim *claim, stack_id birth);

/* The lock has just been taken, and has not been given a mark for that. Always false if the
 * acquisition makes no order. */
INLINE bool newborn_is_first_taken(const struct thread *self, const struct claim *claim)
{
	uint32_t slot = address_bucket(claim->lock.address, BIRTHS_KEPT);
	if (births.addresses[slot] != claim->lock.address)
		return false;
	births.addresses[slot] = NULL;
	return self->held.top != self->held.base && newborn_judge(claim, births.stacks[slot]);
}
