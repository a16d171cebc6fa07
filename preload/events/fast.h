/* The usual acquire and release: a known stack, a known order, and no shared memory written but
 * the lock. Whatever is not usual goes through events.h, which does all of this too. */
#pragma once

#include "preload/state/mark.h"
#include "preload/state/signals.h"
#include "preload/state/thread.h"

/* Most waits end within a microsecond or two, which is less than it costs to publish one. So a lock
 * that is taken is tried again, after pauses that double. The first is about as long as the futex
 * call that the thread would make unwatched: with less, threads that all want one lock do little
 * but pass its cache line to and fro. */
enum { RETRY_FIRST_PAUSES = 32, RETRY_PAUSES_MOST = 64 };

/* The first look: nothing is held, or this is the last order that was seen at this depth, or the
 * lock's first edge. If so, there is room to hold it. */
INLINE bool fast_order_repeats(const struct thread *self, const struct claim *claim)
{
	const struct held_list *held = &self->held;
	if (held->top == held->base ||
	    LIKELY(held->top->known_order == order_hash(held->chain, claim->lock.key, claim->mode)))
		return true;
	/* The chain of one exclusive hold is its key. */
	return held->chain == self->parent_key && mark_first_tag(&claim->lock) == self->parent_tag;
}

/* The second, in the lock's hint and the thread's table. */
INLINE bool fast_order_is_noted(struct thread *self, const struct claim *claim)
{
	uint64_t order = order_hash(self->held.chain, claim->lock.key, claim->mode);
	if (UNLIKELY(self->held.top == self->held.limit) ||
	    (!hint_has_order(claim->lock.hint, order) &&
	     !known_orders_has(&self->known_orders, order)))
		return false;
	self->held.top->known_order = order;
	return true;
}

/* Notes a lock that has just been taken in a known order. False, with nothing done, if the open
 * signals are news. */
INLINE bool fast_hold(struct thread *self, struct claim claim)
{
	uint64_t hash = claim_hash(claim.lock.key, claim.mode);
	signal_bits open = LOAD(signals_handled) & self->unblocked;
	if (UNLIKELY(open)) {
		/* Known as held alone, or under the very locks that are held now. */
		uint64_t under = thread_exposure(self, hash)->tag - (hash + open);
		if (under && under != (uint16_t)self->held.chain)
			return false;
	}
	held_push_fast(&self->held, claim);
	return true;
}

/* Both looks, and then fast_hold. A lock that the thread holds already is never in a known order.
 */
INLINE bool fast_acquired(struct thread *self, struct claim claim)
{
	return LIKELY(fast_order_repeats(self, &claim) || fast_order_is_noted(self, &claim)) &&
	       fast_hold(self, claim);
}

/* The newest held lock, if it is this one. */
INLINE struct held *fast_newest(struct thread *self, const volatile void *address)
{
	struct held *newest = self->held.top - 1;
	return LIKELY(newest->claim.lock.address == address) ? newest : NULL;
}
