/* A thread's queue of new edges that can wait to enter the order graph. Entering together, they
 * take the state lock once and their cache misses overlap.
 *
 * An edge can wait if it is plain and leads to a higher rank: it closes no cycle, and lies on none
 * until some rank changes. So every queue is closed, which puts its edges into the graph, before a
 * rank changes or anything else depends on having all edges. Only its owner opens it again. */
#pragma once

#include "preload/state/identity.h"

enum { QUEUED_EDGES_MOST = 32 };

struct queued_edge {
	node_id from, to;
	uint32_t from_life, to_life; /* the edge is dropped if either node has been retired */
	stack_id held_stack, wanted_stack;
};

struct edge_queue {
	/* The owner adds to the count and then reads `open`; whoever closes the queue clears `open`
	 * and then reads the count. All four are sequentially consistent, so either the edge is
	 * taken or the owner sees that it may not have been. */
	_Atomic uint32_t count;
	_Atomic bool open;
	uint32_t thread;
	struct edge_queue *next_open;
	struct queued_edge edges[QUEUED_EDGES_MOST];
};

/* For the owner, without the state lock. The queue may be NULL. False if the edge must be added
 * under the lock. */
bool edge_queue_push(struct edge_queue *queue, const struct claim *held, node_id from,
		     const struct claim *wanted, node_id to);

/* The rest need the state lock. */

/* For the owner: makes the queue if need be, and leaves it empty and open. */
void edge_queue_open(struct edge_queue **queue, uint32_t thread);
void edge_queue_free(struct edge_queue *queue);
void edge_queues_close(void);

/* order_graph_add and order_graph_clear_vertex for lock_graph, closing the queues if need be. */
uint32_t lock_graph_add(node_id from, node_id to, const struct ordering *ordering);
void lock_graph_clear_node(node_id id);
