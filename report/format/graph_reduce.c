/* Makes a graph of thousands of locks small enough to read. */
#include "report/format/graph.h"

#include <stdint.h>
#include <stdlib.h>

/* A small graph is easier to read with every lock named. */
enum { FOLD_FROM_NODES = 25, TWINS_LEAST = 3 };

struct candidate {
	size_t node;
	uint64_t neighbours; /* a hash of them all; equal for twins */
	size_t degree;
	size_t stands_for; /* itself and its twins; 0 if a twin stands for it */
	bool in_cycle;
};

static uint64_t mixed(uint64_t x)
{
	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9U;
	x = (x ^ x >> 27) * 0x94d049bb133111ebU;
	return x ^ x >> 31;
}

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

static int by_neighbours(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;
	if (a->neighbours != b->neighbours)
		return COMPARE(a->neighbours, b->neighbours);
	return COMPARE(a->node, b->node);
}

static int by_interest(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;
	if (a->in_cycle != b->in_cycle)
		return COMPARE(b->in_cycle, a->in_cycle);
	if (a->degree * a->stands_for != b->degree * b->stands_for)
		return COMPARE(b->degree * b->stands_for, a->degree * a->stands_for);
	return COMPARE(a->node, b->node);
}

static struct candidate *candidates_of(struct pool *pool, const struct graph *graph)
{
	struct candidate *all = pool_array(pool, graph->node_count, sizeof *all);
	for (size_t i = 0; i < graph->node_count; i++)
		all[i] = (struct candidate){
			.node = i, .stands_for = 1, .in_cycle = graph->nodes[i].in_cycle};
	for (const struct edge *e = graph->edges; e < graph->edges + graph->edge_count; e++) {
		all[e->from].neighbours += mixed(2 * e->to + 1);
		all[e->to].neighbours += mixed(2 * e->from + 2);
		all[e->from].degree++;
		all[e->to].degree++;
	}
	return all;
}

/* Twins are taken under the same locks and over the same locks, as the rows of a table are. */
static void fold_twins(struct candidate *all, size_t count)
{
	qsort(all, count, sizeof *all, by_neighbours);
	for (size_t first = 0, end = 0; first < count; first = end) {
		while (end < count && all[end].neighbours == all[first].neighbours)
			end++;
		for (size_t i = first; i < end && end - first >= TWINS_LEAST; i++)
			all[i].stands_for = i == first ? end - first : 0;
	}
}

/* `numbers` gives each node's place in `part`, from 1, or 0 if it is not there. */
static void keep_edges(struct graph *part, const struct graph *graph, const size_t *numbers,
		       bool in_cycle, size_t most)
{
	for (size_t i = 0; i < graph->edge_count && part->edge_count < most; i++) {
		struct edge edge = graph->edges[i];
		if (edge.in_cycle != in_cycle || !numbers[edge.from] || !numbers[edge.to])
			continue;
		edge.from = numbers[edge.from] - 1;
		edge.to = numbers[edge.to] - 1;
		part->edges[part->edge_count++] = edge;
	}
}

struct graph graph_reduced(struct pool *pool, const struct graph *graph, size_t nodes_most,
			   size_t edges_most, size_t *locks_shown)
{
	struct candidate *all = candidates_of(pool, graph);
	if (graph->node_count >= FOLD_FROM_NODES)
		fold_twins(all, graph->node_count);
	if (graph->node_count > nodes_most)
		qsort(all, graph->node_count, sizeof *all, by_interest);

	struct graph part = {.nodes = pool_array(pool, nodes_most, sizeof *part.nodes),
			     .edges = pool_array(pool, edges_most, sizeof *part.edges)};
	size_t *numbers = pool_array(pool, graph->node_count, sizeof *numbers);
	*locks_shown = 0;
	for (size_t i = 0; i < graph->node_count && part.node_count < nodes_most; i++) {
		if (all[i].stands_for == 0)
			continue;
		struct node node = graph->nodes[all[i].node];
		if (all[i].stands_for > 1)
			node.type = pool_text(pool, "%zu alike, such as", all[i].stands_for);
		part.nodes[part.node_count++] = node;
		numbers[all[i].node] = part.node_count;
		*locks_shown += all[i].stands_for;
	}
	keep_edges(&part, graph, numbers, true, edges_most);
	keep_edges(&part, graph, numbers, false, edges_most);
	graph_find_cycles(pool, &part);
	return part;
}
