/* What DOT and HTML draw: who waits for whom, and which lock was taken under which. */
#pragma once

#include "report/format/finding.h"

struct node {
	const char *type, *name;
	const char *process;   /* of a thread, if the graph has several processes; else NULL */
	size_t process_number; /* from 0, in order of appearance */
	bool is_thread;
	bool in_cycle;
	size_t position; /* in an order that only edges in cycles go against */
};

struct edge {
	size_t from, to;
	const char *caption;
	size_t step;          /* of a finding, from 1; 0 in the hierarchy */
	const json_t *record; /* the order record, in the hierarchy */
	bool in_cycle;
};

struct graph {
	struct node *nodes;
	struct edge *edges;
	size_t node_count, edge_count;
};

struct graph graph_of_finding(struct pool *pool, const struct finding *finding);
/* The lock hierarchy, with one edge for each pair of locks. */
struct graph graph_of_order(struct pool *pool, const json_t *order);

/* Sets in_cycle and position, in linear time and with no recursion. */
void graph_find_cycles(struct pool *pool, struct graph *graph);
/* The graph with like locks drawn as one, and then its most telling part if it is still too big.
 * Sets *locks_shown to how many of the original nodes the result stands for. */
struct graph graph_reduced(struct pool *pool, const struct graph *graph, size_t nodes_most,
			   size_t edges_most, size_t *locks_shown);
