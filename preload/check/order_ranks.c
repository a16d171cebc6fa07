/* Keeps the ranks of the order graph. For an edge that leads downward, only the vertices between
 * its two ranks can be in the way: those that reach its source take the lowest of their ranks,
 * those that its target reaches take the highest, and those that do both lie on a cycle and share
 * one in between. Vertices of equal rank in one group stay equal. */
#include "preload/check/order_graph.h"

enum { REACHES_SOURCE = 1, AFTER_TARGET = 2, ON_CYCLE = 3 };

#define HIGHEST_GUESS (INT64_C(1) << 56)

struct ranked {
	int64_t rank;
	uint32_t vertex, marks;
};

static bool mark(struct order_graph *graph, uint32_t id, uint8_t marks)
{
	struct visit *visit = order_graph_visit(graph, id);
	if (!visit)
		return false;
	if (visit->marks & marks)
		return true;
	visit->marks |= marks;
	uint32_t *pending = vector_push(&graph->cycle, sizeof *pending);
	if (pending)
		*pending = id;
	return pending != NULL;
}

static struct vertex *next_pending(struct order_graph *graph)
{
	const uint32_t *pending = graph->cycle.items;
	return graph->cycle.count ? vertex_get(graph, pending[--graph->cycle.count]) : NULL;
}

static bool mark_forward(struct order_graph *graph, uint32_t start, int64_t highest)
{
	bool room = mark(graph, start, AFTER_TARGET);
	for (const struct vertex *vertex; room && (vertex = next_pending(graph));) {
		for (uint32_t id = vertex->first_out; room && id;
		     id = edge_get(graph, id)->next_out) {
			uint32_t to = edge_get(graph, id)->to;
			room = vertex_get(graph, to)->rank > highest ||
			       mark(graph, to, AFTER_TARGET);
		}
	}
	return room;
}

static bool mark_backward(struct order_graph *graph, uint32_t start, int64_t lowest)
{
	bool room = mark(graph, start, REACHES_SOURCE);
	for (struct vertex *vertex; room && (vertex = next_pending(graph));) {
		uint32_t count;
		for (const struct in_edge *in = vertex_in_slots(vertex, &count); room && count--;
		     in++)
			room = !in->from || vertex_get(graph, in->from)->rank < lowest ||
			       mark(graph, in->from, REACHES_SOURCE);
	}
	return room;
}

static bool is_before(struct ranked a, struct ranked b)
{
	return a.rank != b.rank ? a.rank < b.rank : a.marks < b.marks;
}

static void sift_down(struct ranked *items, size_t at, size_t count)
{
	struct ranked item = items[at];
	for (size_t child; (child = 2 * at + 1) < count; at = child) {
		child += child + 1 < count && is_before(items[child], items[child + 1]);
		if (!is_before(item, items[child]))
			break;
		items[at] = items[child];
	}
	items[at] = item;
}

/* Heapsort, because qsort allocates. */
static void sort(struct ranked *items, size_t count)
{
	for (size_t at = count / 2; at-- > 0;)
		sift_down(items, at, count);
	while (count > 1) {
		struct ranked largest = items[0];
		items[0] = items[--count];
		items[count] = largest;
		sift_down(items, 0, count);
	}
}

static bool starts_group(const struct ranked *items, size_t i)
{
	return i == 0 || is_before(items[i - 1], items[i]);
}

static bool deal_ranks(struct order_graph *graph)
{
	const struct ranked *items = graph->sorted.items;
	size_t groups[ON_CYCLE + 1] = {0};
	for (size_t i = 0; i < graph->sorted.count; i++) {
		if (!starts_group(items, i))
			continue;
		int64_t *rank = vector_push(&graph->ranks, sizeof *rank);
		if (!rank)
			return false;
		*rank = items[i].rank;
		groups[items[i].marks]++;
	}
	/* One past the index of the rank that each kind was last dealt. */
	size_t dealt[] = {[REACHES_SOURCE] = 0,
			  [AFTER_TARGET] = graph->ranks.count - groups[AFTER_TARGET],
			  [ON_CYCLE] = groups[REACHES_SOURCE] + 1};
	const int64_t *ranks = graph->ranks.items;
	for (size_t i = 0; i < graph->sorted.count; i++) {
		dealt[items[i].marks] += items[i].marks != ON_CYCLE && starts_group(items, i);
		vertex_get(graph, items[i].vertex)->rank = ranks[dealt[items[i].marks] - 1];
	}
	return true;
}

static bool sort_visits(struct order_graph *graph)
{
	const struct visit *visits = graph->visits.items;
	for (size_t i = 0; i < graph->visits.count; i++) {
		struct ranked *item = vector_push(&graph->sorted, sizeof *item);
		if (!item)
			return false;
		*item = (struct ranked){vertex_get(graph, visits[i].vertex)->rank, visits[i].vertex,
					visits[i].marks};
	}
	sort(graph->sorted.items, graph->sorted.count);
	return true;
}

bool order_graph_rerank(struct order_graph *graph, uint32_t from, uint32_t to)
{
	struct vertex *source = vertex_get(graph, from), *target = vertex_get(graph, to);
	if (source->rank < target->rank)
		return true;
	if (!target->first_out) {
		target->rank = HIGHEST_GUESS + ++graph->raised;
		return true;
	}
	if (!source->in_bits && !source->few[0].from && !source->few[1].from) {
		source->rank = -++graph->lowered;
		return true;
	}
	if (source->rank == target->rank)
		return true;
	graph->visits.count = graph->cycle.count = graph->sorted.count = graph->ranks.count = 0;
	return mark_forward(graph, to, source->rank) && mark_backward(graph, from, target->rank) &&
	       sort_visits(graph) && deal_ranks(graph);
}
