/* The model of a hang, and the one rule that says which threads can never go on. The library, `run`
 * and `inspect` each describe what they see as such a graph. Pure code: no allocation, no I/O.
 *
 * A node is a thread, or a group such as "any thread of this process" or "any writer of this pipe".
 * Its edges lead to the nodes that can end its wait:
 *
 *   mutex, join      HANG_NEEDS_ALL, with one edge to the holder, or to the thread that is joined
 *   rwlock           HANG_NEEDS_ALL, with an edge to each reader
 *   cond             HANG_NEEDS_ALL, with edges to its process's group and to its mutex's holder
 *   group            HANG_NEEDS_ANY, with an edge to each member
 *   an ended thread  HANG_NEEDS_ANY, with no edges
 *   anything else    HANG_NEEDS_NOBODY: it runs, has a time limit, or waits for the outside world
 *
 * A set of nodes is deadlocked if nothing outside the set can end any of their waits. When in
 * doubt, say HANG_NEEDS_NOBODY: a false deadlock ends a healthy program. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum hang_need { HANG_NEEDS_NOBODY, HANG_NEEDS_ALL, HANG_NEEDS_ANY };

enum hang_role {
	HANG_FREE,       /* it can go on */
	HANG_BEHIND,     /* it cannot, but only because of a cause that it is no part of */
	HANG_CYCLE,      /* it is on a cycle in which each node waits for the very next */
	HANG_STANDSTILL, /* it is in a set without such a cycle that waits only for itself */
	HANG_ENDED,      /* it has nobody at all to wait for */
};

struct hang_node {
	/* Facts. The node's edges are edges[first_edge] and the edge_count - 1 after it. */
	uint32_t first_edge, edge_count;
	uint8_t need; /* enum hang_need */

	/* The verdict. The nodes of one cycle or standstill have the same `cause`, which is the
	 * index of one of them. A node that is behind has that of a cause that it waits for. */
	uint8_t role; /* enum hang_role */
	uint32_t cause;
};

struct hang_graph {
	struct hang_node *nodes;
	const uint32_t *edges; /* indexes of nodes */
	uint32_t node_count, edge_count;
	uint32_t *scratch; /* hang_scratch_words of them, with any contents */
};

size_t hang_scratch_words(uint32_t node_count, uint32_t edge_count);

/* Fills in every node's verdict, in time linear in the graph. True if any node can never go on. */
bool hang_judge(const struct hang_graph *graph);

/* After hang_judge, for a node whose role is HANG_CYCLE: writes a shortest cycle through it,
 * beginning with it, and returns its length. `cycle` has room for node_count indexes. */
uint32_t hang_cycle_through(const struct hang_graph *graph, uint32_t node, uint32_t *cycle);
