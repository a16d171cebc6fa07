/* Finds a cycle of the order graph that can deadlock.
 *
 * Think of one thread for each edge, stopped just before it takes the edge's target. They can all
 * be there at once if no two of them hold one lock, unless both only read it. Each waits for the
 * next unless the next only reads the lock, and the waiter is a reader that passes readers. */
#pragma once

#include "preload/graph/order_graph.h"

/* Gates make the search exponential at worst. It tries this many orderings, and a few more for
 * each edge that could be on a cycle, so that a plain ring of any length is found. */
enum { SEARCH_STEPS = 100000, SEARCH_STEPS_PER_EDGE = 8 };

struct cycle_query {
	uint32_t edge;    /* the record that the cycle must start with */
	bool allow_timed; /* and whatever else is ORDERING_WEAK */
	bool only_pairs;
	/* May turn a cycle down, and the search goes on. NULL takes any. */
	bool (*wanted)(const uint32_t *edges, size_t length);
};

enum cycle_result { CYCLE_NONE, CYCLE_FOUND, CYCLE_GAVE_UP };

/* Leaves the cycle's records, a short one's if there are several, in graph->cycle. */
enum cycle_result cycle_search(struct order_graph *graph, struct cycle_query query);
