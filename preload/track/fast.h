/* The usual acquire and release: a known stack, a known order, and no shared memory written but
 * the lock. Whatever is not usual goes through events.h, which does all of this too. */
#pragma once

#include "preload/track/identity.h"
#include "preload/track/mark.h"
#include "preload/track/signals.h"
#include "preload/track/thread.h"

/* The first look: nothing is held, or this is the last order that was seen at this depth, or the
 * lock's first edge. If so, there is room to hold it. */
INLINE bool fast_order_repeats(const struct thread *self, const struct claim *claim)
{
	const struct held_list *held = &self->held;
	if (held->top == held->base ||
	    LIKELY(held->top->known_order ==
		   order_hash(held->chain, claim->lock.key, claim->manner)))
		return true;
	/* The chain of one exclusive hold is its key. */
	return held->chain == self->parent_key && mark_first_tag(&claim->lock) == self->parent_tag;
}

/* The second, in the lock's memo and the thread's table. */
INLINE bool fast_order_is_noted(struct thread *self, const struct claim *claim)
{
	uint64_t order = order_hash(self->held.chain, claim->lock.key, claim->manner);
	if (UNLIKELY(self->held.top == self->held.limit) ||
	    (!memo_has_order(claim->lock.memo, order) &&
	     !known_orders_has(&self->known_orders, order)))
		return false;
	self->held.top->known_order = order;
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
	if (UNLIKELY(!(fast_order_repeats(self, &claim) || fast_order_is_noted(self, &claim)) ||
		     !fast_exposure_is_known(self, claim_hash(claim.lock.key, claim.manner))))
		return false;
	held_push_fast(&self->held, claim);
	return true;
}

struct single_edge {
	enum {
		SINGLE_EDGE_UNSETTLED,
		SINGLE_EDGE_IN_MARK,
		SINGLE_EDGE_IN_GRAPH,
		SINGLE_EDGE_LACKING
	} is;
	node_id from, to;
};

/* The third look, for the commonest order: one lock under one other that is held exclusively. An
 * edge that is lacking may be there in a safer form. */
INLINE struct single_edge fast_single_edge(struct thread *self, const struct lock *wanted)
{
	const struct claim *held = &self->held.base->claim;
	bool single = self->held.top == self->held.base + 1 && !(held->manner & CLAIM_READ);
	node_id from = single ? node_peek(&held->lock) : 0;
	if (!from)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	self->parent_key = held->lock.key;
	self->parent_tag = mark_tag(from, node_get(from)->life);
	if (!memo_holds_orders(wanted->memo) && mark_first_tag(wanted) == self->parent_tag)
		return (struct single_edge){SINGLE_EDGE_IN_MARK, from, 0};
	node_id to = node_peek(wanted);
	if (!to || to == from)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	bool plain = order_graph_has_plain(&lock_graph, from, to);
	return (struct single_edge){plain ? SINGLE_EDGE_IN_GRAPH : SINGLE_EDGE_LACKING, from, to};
}

/* The newest held lock, if it is this one. */
INLINE struct held *fast_newest(struct thread *self, const volatile void *address)
{
	struct held *newest = self->held.top - 1;
	return LIKELY(newest->claim.lock.address == address) ? newest : NULL;
}
