#include "preload/intercept/mutex_taken.h"

#include "preload/check/newborn.h"
#include "preload/check/order.h"
#include "preload/check/signal_safety.h"
#include "preload/check/single_edge.h"

NOINLINE int taken_check_all(pthread_mutex_t *mutex, stack_id stack, uint32_t mode)
{
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, mode);
	event_acquired(checker.self, &claim, false);
	checker_leave();
	return 0;
}

/* Many mutexes are taken only a few times, so the first time matters. */
NOINLINE int taken_first_time(pthread_mutex_t *mutex, stack_id stack, uint32_t mode)
{
	struct thread *self = checker.self;
	const struct held *first = self->held.base;
	if (self->held.top > first + 1 ||
	    (self->held.top > first && first->claim.lock.address == mutex))
		return taken_check_all(mutex, stack, mode);
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, mode);
	claim.lock.key = 0;
	if (newborn_is_first_taken(self, &claim))
		claim.mode |= CLAIM_NEWBORN;
	if (self->held.top == first)
		STORE(*mutex_mark(mutex), mark_next(&self->random));
	else if (!order_mark_newborn(self, &claim))
		return taken_check_all(mutex, stack, claim.mode);
	return taken_in_known_order(self, mutex,
				    mutex_claim(mutex, mutex_kind(mutex), stack, mode));
}

NOINLINE int taken_check_signals(pthread_mutex_t *mutex, stack_id stack, uint32_t mode)
{
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, mode);
	signal_safety_check(checker.self, &claim);
	held_push_fast(&checker.self->held, claim);
	return checker_leave_fast(0);
}

/* The mutex must have a node. */
INLINE void note_in_hint(pthread_mutex_t *mutex, uint64_t order)
{
	volatile uint64_t *hint = mutex_mark(mutex) + 1;
	*hint = hint_with_order(*hint, order);
}

/* The edge is in the graph or in a queue. */
INLINE void note_edge_in_hint(pthread_mutex_t *mutex, uint64_t order, node_id from, node_id to)
{
	if (bitmap_ask(&lock_graph, from, to) != BITMAP_DOES_NOT_KNOW)
		mutex_mark(mutex)[1] = hint_with_node(mutex, to);
	else
		note_in_hint(mutex, order);
}

static NOINLINE int taken_check_order(pthread_mutex_t *mutex, stack_id stack, uint32_t mode)
{
	struct thread *self = checker.self;
	if (self->held.top == self->held.limit || held_find(&self->held, mutex))
		return taken_check_all(mutex, stack, mode);
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, mode);
	if (order_check(self, &claim) &&
	    (hint_holds_orders(claim.lock.hint) || node_peek(&claim.lock)))
		note_in_hint(mutex, order_hash(self->held.chain, claim.lock.key, mode));
	return taken_in_known_order(self, mutex, claim);
}

static NOINLINE int taken_add_edge(pthread_mutex_t *mutex, stack_id stack, node_id from, node_id to)
{
	struct thread *self = checker.self;
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, 0);
	if (!order_add_single_edge(self, &claim, from, to))
		return taken_check_order(mutex, stack, 0);
	if (hint_node(&claim.lock) != to)
		note_edge_in_hint(mutex, order_hash(self->held.chain, claim.lock.key, 0), from, to);
	return taken_in_known_order(self, mutex, claim);
}

NOINLINE int taken_ask_tables(pthread_mutex_t *mutex, stack_id stack, uint32_t mode)
{
	struct thread *self = checker.self;
	struct claim claim = mutex_claim(mutex, mutex_kind(mutex), stack, mode & CLAIM_TRY);
	if (fast_order_is_noted(self, &claim))
		return taken_in_known_order(self, mutex, claim);
	if (mode)
		return taken_check_order(mutex, stack, mode);
	struct single_edge edge = single_edge_by_search(self, &claim.lock);
	/* Its first order has come again, and need not reach the graph for that. */
	if (edge.from && !edge.to &&
	    mark_first_tag(&claim.lock) == (self->parent_tag | HINT_NEWBORN >> MARK_FIELD_BITS)) {
		mutex_mark(mutex)[1] ^= HINT_NEWBORN;
		return taken_in_known_order(self, mutex, claim);
	}
	if (edge.is == SINGLE_EDGE_UNSETTLED)
		return taken_check_order(mutex, stack, 0);
	if (edge.is == SINGLE_EDGE_LACKING)
		return taken_add_edge(mutex, stack, edge.from, edge.to);
	uint64_t order = order_hash(self->held.chain, claim.lock.key, 0);
	if (edge.is == SINGLE_EDGE_IN_GRAPH)
		note_edge_in_hint(mutex, order, edge.from, edge.to);
	known_orders_add(&self->known_orders, order, &lock_graph.vertices);
	return taken_in_known_order(self, mutex, claim);
}

NOINLINE int taken_ask_bitmap(pthread_mutex_t *mutex, stack_id stack, node_id node)
{
	struct thread *self = checker.self;
	struct single_edge edge = single_edge_by_bitmap(self, node);
	if (LIKELY(edge.is == SINGLE_EDGE_IN_GRAPH))
		return taken_in_known_order(self, mutex,
					    mutex_claim(mutex, mutex_kind(mutex), stack, 0));
	return edge.is == SINGLE_EDGE_LACKING ? taken_add_edge(mutex, stack, edge.from, node)
					      : taken_ask_tables(mutex, stack, 0);
}
