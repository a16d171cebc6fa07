/* The usual acquire and release: a known stack, a known order, and no shared memory written but
 * the lock. Whatever is not usual goes through events.h, which does all of this too. */
#pragma once

#include "preload/track/signals.h"
#include "preload/track/thread.h"

INLINE bool fast_order_is_known(struct thread *self, uint64_t key, uint32_t manner)
{
	struct held *top = self->held.top;
	if (top == self->held.base)
		return true;
	if (UNLIKELY(top == self->held.limit))
		return false;
	uint64_t order = order_hash(self->held.chain, key, manner);
	if (LIKELY(top->known_order == order))
		return true;
	if (*thread_known_order(self, order) != order)
		return false;
	top->known_order = order;
	return true;
}

INLINE bool fast_exposure_is_known(struct thread *self, uint64_t key)
{
	signal_bits open = LOAD(signals_handled) & self->unblocked;
	return LIKELY(!open) || thread_exposure(self, key)->tag == key + open;
}

/* Notes a lock that has just been taken. False, with nothing done, if there is more to check. A
 * lock that the thread holds already is never in a known order. */
INLINE bool fast_acquired(struct thread *self, struct claim claim)
{
	if (UNLIKELY(!fast_order_is_known(self, claim.lock.key, claim.manner) ||
		     !fast_exposure_is_known(self, claim.lock.key)))
		return false;
	held_push_fast(&self->held, claim);
	return true;
}

/* The newest held lock, if it is this one. */
INLINE struct held *fast_newest(struct thread *self, const volatile void *address)
{
	struct held *newest = self->held.top - 1;
	return LIKELY(newest->claim.lock.address == address) ? newest : NULL;
}
