/* The usual acquire and release: a known stack, a known order, and no shared memory written but
 * the lock. Whatever is not usual goes through events.h, which does all of this too. */
#pragma once

#include "preload/check/fan.h"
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

/* The one lock that the thread holds, if that is exclusively. */
INLINE const struct lock *fast_only_held(const struct thread *self)
{
	const struct held *base = self->held.base;
	return self->held.top == base + 1 && !(base->claim.manner & CLAIM_READ) ? &base->claim.lock
										: NULL;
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

/* Instead of the second look, for a lock whose memo names its node. The nodes are only what the
 * memos say. */
INLINE struct single_edge fast_edge_in_fan(const struct thread *self, node_id to)
{
	const struct lock *held = fast_only_held(self);
	if (!held)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	node_id from = held->key == self->parent_key
			       ? (node_id)(self->parent_tag >> MARK_FIELD_BITS)
			       : memo_node(held);
	enum fan_answer answer = fan_ask(&lock_graph, from, to);
	if (LIKELY(answer == FAN_HAS_IT))
		return (struct single_edge){SINGLE_EDGE_IN_GRAPH, from, to};
	bool lacks = answer == FAN_LACKS_IT && to != from && pool_has(&lock_graph.vertices, to);
	return (struct single_edge){lacks ? SINGLE_EDGE_LACKING : SINGLE_EDGE_UNSETTLED, from, to};
}

/* The third look, for the commonest order: one lock under one other that is held exclusively. An
 * edge that is lacking may be there in a safer form. */
INLINE struct single_edge fast_single_edge(struct thread *self, const struct lock *wanted)
{
	const struct lock *held = fast_only_held(self);
	node_id from = held ? node_peek(held) : 0;
	if (!from)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	self->parent_key = held->key;
	self->parent_tag = mark_tag(from, node_get(from)->life);
	if (mark_first_tag(wanted) == self->parent_tag)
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
