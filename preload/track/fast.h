/* The usual acquire and release: a known stack, a known order, and no shared memory written but
 * the lock. Whatever is not usual goes through events.h, which does all of this too. */
#pragma once

#include "preload/track/identity.h"
#include "preload/track/mark.h"
#include "preload/track/signals.h"
#include "preload/track/thread.h"

INLINE bool fast_order_is_known(struct thread *self, const struct lock *lock, uint32_t manner)
{
	struct held *top = self->held.top;
	if (top == self->held.base)
		return true;
	if (UNLIKELY(top == self->held.limit))
		return false;
	uint64_t order = order_hash(self->held.chain, lock->key, manner);
	if (LIKELY(top->known_order == order))
		return true;
	/* The chain of one exclusive hold is its key. */
	if (self->held.chain == self->parent_key && mark_first_tag(lock) == self->parent_tag)
		return true;
	if (*thread_known_order(self, order) != order)
		return false;
	top->known_order = order;
	return true;
}

INLINE bool fast_exposure_is_known(struct thread *self, uint64_t hash)
{
	signal_bits open = LOAD(signals_handled) & self->unblocked;
	return LIKELY(!open) || thread_exposure(self, hash)->tag == hash + open;
}

/* Notes a lock that has just been taken. False, with nothing done, if there is more to check. A
 * lock that the thread holds already is never in a known order. */
INLINE bool fast_acquired(struct thread *self, struct claim claim)
{
	if (UNLIKELY(!fast_order_is_known(self, &claim.lock, claim.manner) ||
		     !fast_exposure_is_known(self, claim_hash(claim.lock.key, claim.manner))))
		return false;
	held_push_fast(&self->held, claim);
	return true;
}

/* The commonest order that is not in the thread's own tables: one lock under one other. */
INLINE bool fast_single_edge_is_known(struct thread *self, const struct lock *wanted)
{
	const struct claim *held = &self->held.base->claim;
	if (self->held.top != self->held.base + 1 || held->manner & CLAIM_READ)
		return false;
	node_id from = node_peek(&held->lock);
	if (!from)
		return false;
	self->parent_key = held->lock.key;
	self->parent_tag = mark_tag(from, node_get(from)->life);
	if (mark_first_tag(wanted) == self->parent_tag)
		return true;
	node_id to = node_peek(wanted);
	if (!to || LIKELY(order_graph_has_plain(&lock_graph, from, to)))
		return to != 0;
	order_graph_prefetch(&lock_graph, from, to);
	return false;
}

/* The newest held lock, if it is this one. */
INLINE struct held *fast_newest(struct thread *self, const volatile void *address)
{
	struct held *newest = self->held.top - 1;
	return LIKELY(newest->claim.lock.address == address) ? newest : NULL;
}
