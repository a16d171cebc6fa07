/* Finds, without the state lock, the commonest order that a thread does not know: one lock under
 * one other that is held exclusively. */
#pragma once

#include "preload/graph/edge_bitmap.h"
#include "preload/state/identity.h"
#include "preload/state/mark.h"
#include "preload/state/thread.h"

INLINE const struct claim *single_edge_source(const struct thread *self)
{
	const struct claim *first = &self->held.base->claim;
	return self->held.top == self->held.base + 1 && !(first->mode & CLAIM_READ) ? first : NULL;
}

/* The node of that lock, or 0. The thread remembers it, since one lock is often over many. */
INLINE node_id single_edge_parent(struct thread *self, const struct claim *held)
{
	node_id id = (node_id)(self->parent_tag >> MARK_FIELD_BITS);
	if (held->lock.key == self->parent_key && pool_has(&lock_graph.vertices, id) &&
	    LOAD(node_get(id)->vertex.key) == held->lock.key &&
	    mark_tag(id, node_get(id)->life) == self->parent_tag)
		return id;
	if ((id = node_peek(&held->lock))) {
		self->parent_key = held->lock.key;
		self->parent_tag = mark_tag(id, node_get(id)->life);
	}
	return id;
}

/* An edge that is lacking may be there in a safer form. */
struct single_edge {
	enum {
		SINGLE_EDGE_UNSETTLED,
		SINGLE_EDGE_IN_MARK,
		SINGLE_EDGE_IN_GRAPH,
		SINGLE_EDGE_LACKING
	} is;
	node_id from, to;
};

/* For a lock whose hint names its node. The nodes are only what the hints say. */
INLINE struct single_edge single_edge_by_bitmap(const struct thread *self, node_id to)
{
	const struct claim *held = single_edge_source(self);
	if (!held)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	node_id from = held->lock.key == self->parent_key
			       ? (node_id)(self->parent_tag >> MARK_FIELD_BITS)
			       : hint_node(&held->lock);
	enum bitmap_answer answer = bitmap_ask(&lock_graph, from, to);
	if (LIKELY(answer == BITMAP_HAS_IT))
		return (struct single_edge){SINGLE_EDGE_IN_GRAPH, from, to};
	bool lacks = answer == BITMAP_LACKS_IT && to != from && pool_has(&lock_graph.vertices, to);
	return (struct single_edge){lacks ? SINGLE_EDGE_LACKING : SINGLE_EDGE_UNSETTLED, from, to};
}

INLINE struct single_edge single_edge_by_search(struct thread *self, const struct lock *wanted)
{
	const struct claim *held = single_edge_source(self);
	node_id from = held ? single_edge_parent(self, held) : 0;
	if (!from)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, 0, 0};
	if (mark_first_tag(wanted) == self->parent_tag)
		return (struct single_edge){SINGLE_EDGE_IN_MARK, from, 0};
	node_id to = node_peek(wanted);
	if (!to || to == from)
		return (struct single_edge){SINGLE_EDGE_UNSETTLED, from, to};
	bool plain = order_graph_has_plain(&lock_graph, from, to);
	return (struct single_edge){plain ? SINGLE_EDGE_IN_GRAPH : SINGLE_EDGE_LACKING, from, to};
}
