/* Makes a graph of thousands of locks small enough to read. */
#include "report/format/graph.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* A small graph is easier to read with every lock named. */
enum { FOLD_FROM_NODES = 25, TWINS_LEAST = 3 };

struct candidate {
	size_t node;
	uint64_t neighbours; /* a hash of them all; equal for twins */
	size_t degree;
	size_t stands_for; /* itself and its twins; 0 if a twin stands for it */
	bool in_cycle;
	bool named; /* by more than an address or a place in an array */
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
	if (a->named != b->named)
		return COMPARE(b->named, a->named);
	if (a->degree * a->stands_for != b->degree * b->stands_for)
		return COMPARE(b->degree * b->stands_for, a->degree * a->stands_for);
	return COMPARE(a->node, b->node);
}

static struct candidate *candidates_of(struct pool *pool, const struct graph *graph)
{
	struct candidate *all = pool_array(pool, graph->node_count, sizeof *all);
	for (size_t i = 0; i < graph->node_count; i++)
		all[i] = (struct candidate){.node = i,
					    .stands_for = 1,
					    .in_cycle = graph->nodes[i].in_cycle,
					    .named = !strstr(graph->nodes[i].name, "0x")};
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

struct choice {
	const struct graph *whole;
	struct graph part;
	struct candidate *ranked;
	size_t *ranks;   /* by node */
	size_t *numbers; /* by node: its place in the part, from 1; 0 if it is not there */
	size_t locks_shown;
};

static void keep_node(struct pool *pool, struct choice *choice, const struct candidate *candidate)
{
	if (choice->numbers[candidate->node])
		return;
	struct node node = choice->whole->nodes[candidate->node];
	if (candidate->stands_for > 1) {
		node.type = pool_text(pool, "%zu alike, such as", candidate->stands_for);
		node.process = NULL;
	}
	choice->part.nodes[choice->part.node_count++] = node;
	choice->numbers[candidate->node] = choice->part.node_count;
	choice->locks_shown += candidate->stands_for;
}

/* A neighbour that is kept already, else the one of highest rank: a box alone says nothing. */
static const struct candidate *companion_of(const struct choice *choice, size_t node)
{
	const struct candidate *best = NULL;
	for (size_t i = 0; i < choice->whole->edge_count; i++) {
		const struct edge *edge = &choice->whole->edges[i];
		if (edge->from != node && edge->to != node)
			continue;
		const struct candidate *other =
			&choice->ranked[choice->ranks[edge->from == node ? edge->to : edge->from]];
		if (choice->numbers[other->node])
			return other;
		if (other->stands_for && (!best || other < best))
			best = other;
	}
	return best;
}

static void keep_nodes(struct pool *pool, struct choice *choice, size_t most)
{
	for (size_t i = 0; i < choice->whole->node_count; i++)
		choice->ranks[choice->ranked[i].node] = i;
	for (size_t i = 0; i < choice->whole->node_count && choice->part.node_count < most; i++) {
		if (choice->ranked[i].stands_for == 0)
			continue;
		const struct candidate *companion = companion_of(choice, choice->ranked[i].node);
		keep_node(pool, choice, &choice->ranked[i]);
		if (companion && choice->part.node_count < most)
			keep_node(pool, choice, companion);
	}
}

static void keep_edges(struct choice *choice, bool in_cycle, size_t most)
{
	for (size_t i = 0; i < choice->whole->edge_count && choice->part.edge_count < most; i++) {
		struct edge edge = choice->whole->edges[i];
		size_t from = choice->numbers[edge.from], to = choice->numbers[edge.to];
		if (edge.in_cycle != in_cycle || !from || !to)
			continue;
		edge.from = from - 1;
		edge.to = to - 1;
		choice->part.edges[choice->part.edge_count++] = edge;
	}
}

struct graph graph_reduced(struct pool *pool, const struct graph *graph, size_t nodes_most,
			   size_t edges_most, size_t *locks_shown)
{
	struct choice choice = {
		.whole = graph,
		.part.nodes = pool_array(pool, nodes_most, sizeof(struct node)),
		.part.edges = pool_array(pool, edges_most, sizeof(struct edge)),
		.ranked = candidates_of(pool, graph),
		.ranks = pool_array(pool, graph->node_count, sizeof(size_t)),
		.numbers = pool_array(pool, graph->node_count, sizeof(size_t)),
	};
	if (graph->node_count >= FOLD_FROM_NODES)
		fold_twins(choice.ranked, graph->node_count);
	if (graph->node_count > nodes_most)
		qsort(choice.ranked, graph->node_count, sizeof *choice.ranked, by_interest);
	keep_nodes(pool, &choice, nodes_most);
	keep_edges(&choice, true, edges_most);
	keep_edges(&choice, false, edges_most);
	graph_find_cycles(pool, &choice.part);
	*locks_shown = choice.locks_shown;
	return choice.part;
}
