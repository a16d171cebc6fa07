/* Keeps the ranks of the order graph. For an edge that leads downward, only the vertices between
 * its two ranks can be in the way: those that reach its source take the lowest of their ranks,
 * those that its target reaches take the highest, and those that do both lie on a cycle and share
 * one in between. Vertices of equal rank in one group stay equal.
 *
 * If all that the target reaches, or all that reaches the source, is less than that, it moves past
 * the end instead. Joining two chains then costs only as much as the shorter one. */
#include "preload/graph/order_graph.h"

enum { REACHES_SOURCE = 1, AFTER_TARGET = 2, ON_CYCLE = 3 };
enum { FIRST_EFFORT = 4 };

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

/* These two look at no more than `effort` edges. False if that is not enough. */
static bool mark_forward(struct order_graph *graph, uint32_t start, int64_t highest, size_t effort)
{
	bool whole = mark(graph, start, AFTER_TARGET);
	for (const struct vertex *vertex; whole && (vertex = next_pending(graph));) {
		for (uint32_t id = vertex->first_out; whole && id;
		     id = edge_get(graph, id)->next_out) {
			uint32_t to = edge_get(graph, id)->to;
			whole = effort-- > 0 && (vertex_get(graph, to)->rank > highest ||
						 mark(graph, to, AFTER_TARGET));
		}
	}
	return whole;
}

static bool mark_backward(struct order_graph *graph, uint32_t start, int64_t lowest, size_t effort)
{
	bool whole = mark(graph, start, REACHES_SOURCE);
	for (struct vertex *vertex; whole && (vertex = next_pending(graph));) {
		uint32_t count;
		for (const struct in_edge *in = vertex_in_slots(vertex, &count); whole && count--;
		     in++)
			whole = !in->from ||
				(effort-- > 0 && (vertex_get(graph, in->from)->rank < lowest ||
						  mark(graph, in->from, REACHES_SOURCE)));
	}
	return whole;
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

static void forget_marks(struct order_graph *graph)
{
	graph->visits.count = graph->cycle.count = graph->sorted.count = graph->ranks.count = 0;
}

/* Gives the marked vertices new ranks, in their old order, above or below all others. */
static bool move_past_end(struct order_graph *graph, bool upward)
{
	if (!sort_visits(graph))
		return false;
	const struct ranked *items = graph->sorted.items;
	int64_t count = (int64_t)graph->sorted.count;
	int64_t rank = upward ? HIGHEST_GUESS + graph->raised : -graph->lowered - count - 1;
	*(upward ? &graph->raised : &graph->lowered) += count;
	for (size_t i = 0; i < graph->sorted.count; i++) {
		rank += starts_group(items, i);
		vertex_get(graph, items[i].vertex)->rank = rank;
	}
	return true;
}

static bool rerank_within(struct order_graph *graph, uint32_t from, uint32_t to, size_t effort)
{
	forget_marks(graph);
	if (mark_forward(graph, to, INT64_MAX, effort) && !order_graph_visited(graph, from))
		return move_past_end(graph, true);
	forget_marks(graph);
	if (mark_backward(graph, from, INT64_MIN, effort) && !order_graph_visited(graph, to))
		return move_past_end(graph, false);
	forget_marks(graph);
	int64_t highest = vertex_get(graph, from)->rank, lowest = vertex_get(graph, to)->rank;
	return highest == lowest || (mark_forward(graph, to, highest, effort) &&
				     mark_backward(graph, from, lowest, effort) &&
				     sort_visits(graph) && deal_ranks(graph));
}

bool order_graph_rerank(struct order_graph *graph, uint32_t from, uint32_t to)
{
	if (vertex_get(graph, from)->rank < vertex_get(graph, to)->rank)
		return true;
	/* With effort for every edge, only memory can be lacking. */
	size_t effort = FIRST_EFFORT;
	while (!rerank_within(graph, from, to, effort)) {
		if (effort >= graph->edges.end)
			return false;
		effort *= 4;
	}
	return true;
}
