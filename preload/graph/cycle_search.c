#include "preload/graph/cycle_search.h"

enum { ON_PATH = 1 };
/* A gate's value in graph->gates counts its holders on the path. */
enum { ONE_READER = 1, ONE_WRITER = 1 << 30 };

/* Where the walk stands at one vertex: an edge that leaves it, and one of that edge's records. */
struct cursor {
	uint32_t edge, record;
};

struct search {
	struct order_graph *graph;
	struct cycle_query query;
	const struct edge *first;
	size_t expanded; /* visits whose own sources have been visited */
	int64_t steps;
};

/* Holding number gate_count is the edge's own source. */
static gate_word holding(const struct order_graph *graph, const struct edge *edge, unsigned number)
{
	if (number < edge->ordering.gate_count)
		return edge->ordering.gates[number];
	return gate_of(vertex_get(graph, edge->from)->key,
		       edge->ordering.flags & ORDERING_HELD_TO_READ);
}

/* A deep ordering has edges from only some of its held locks, and stands for the rest through a
 * path of such orderings. Those share their gates without excluding each other, so gates count
 * for a deep ordering only in a pair. */
static unsigned first_holding(const struct edge *edge, bool in_pair)
{
	return edge->ordering.flags & ORDERING_DEEP && !in_pair ? edge->ordering.gate_count : 0;
}

static bool fits(const struct search *search, const struct edge *edge, bool in_pair)
{
	uint32_t refused =
		(search->query.allow_timed ? 0 : ORDERING_WEAK) | (in_pair ? 0 : ORDERING_BLAMED);
	if (edge->ordering.flags & refused)
		return false;
	for (unsigned i = first_holding(edge, in_pair); i <= edge->ordering.gate_count; i++) {
		gate_word gate = holding(search->graph, edge, i);
		const uint32_t *holders = map_find(&search->graph->gates, gate >> 1);
		if (holders && *holders >= (gate & 1 ? ONE_READER : ONE_WRITER))
			return false;
	}
	return true;
}

static bool count_holdings(struct search *search, const struct edge *edge, bool in_pair, int sign)
{
	for (unsigned i = first_holding(edge, in_pair); i <= edge->ordering.gate_count; i++) {
		gate_word gate = holding(search->graph, edge, i);
		uint32_t *holders = map_insert(&search->graph->gates, gate >> 1);
		if (!holders)
			return false;
		*holders += (uint32_t)(sign * (gate & 1 ? ONE_WRITER : ONE_READER));
	}
	return true;
}

static bool waits_for(const struct edge *waiter, const struct edge *holder)
{
	return ordering_waits_for(waiter->ordering.flags, holder->ordering.flags);
}

static bool extend_cycle(struct order_graph *graph, uint32_t record)
{
	uint32_t *slot = vector_push(&graph->cycle, sizeof *slot);
	if (slot)
		*slot = record;
	return slot != NULL;
}

static bool begin_cycle(struct search *search, bool in_pair)
{
	map_clear(&search->graph->gates);
	search->graph->cycle.count = 0;
	return extend_cycle(search->graph, search->query.edge) &&
	       count_holdings(search, search->first, in_pair, 1);
}

static const struct edge *last_of_cycle(const struct order_graph *graph)
{
	return edge_get(graph, ((const uint32_t *)graph->cycle.items)[graph->cycle.count - 1]);
}

static bool closes(struct search *search, uint32_t record)
{
	struct order_graph *graph = search->graph;
	if (!waits_for(edge_get(graph, record), search->first) || !extend_cycle(graph, record))
		return false;
	if (!search->query.wanted || search->query.wanted(graph->cycle.items, graph->cycle.count))
		return true;
	graph->cycle.count--;
	return false;
}

static bool find_pair(struct search *search)
{
	uint32_t record = order_graph_find(search->graph, search->first->to, search->first->from);
	while (record) {
		const struct edge *edge = edge_get(search->graph, record);
		if (waits_for(search->first, edge) && fits(search, edge, true) &&
		    closes(search, record))
			return true;
		record = edge->ordering.next;
	}
	return false;
}

static bool any_record_fits(const struct search *search, uint32_t record)
{
	for (; record; record = edge_get(search->graph, record)->ordering.next)
		if (fits(search, edge_get(search->graph, record), false))
			return true;
	return false;
}

/* Visits, nearest first, the vertices from which the first edge's source can be reached by
 * orderings that fit beside the first. With `until_target`, stops once its target is among them. */
static bool measure_distances(struct search *search, bool until_target)
{
	struct order_graph *graph = search->graph;
	int64_t rank = vertex_get(graph, search->first->from)->rank;
	while (search->expanded < graph->visits.count &&
	       !(until_target && order_graph_visited(graph, search->first->to))) {
		struct visit near = ((struct visit *)graph->visits.items)[search->expanded++];
		if (near.vertex == search->first->to)
			continue;
		uint32_t count;
		const struct in_edge *in = vertex_in_slots(vertex_get(graph, near.vertex), &count);
		for (; count > 0; count--, in++) {
			if (!in->from || vertex_get(graph, in->from)->rank != rank ||
			    (near.distance == 0 && in->from == search->first->to))
				continue;
			search->steps += SEARCH_STEPS_PER_EDGE;
			if (order_graph_visited(graph, in->from) ||
			    !any_record_fits(search, in->edge & ~IN_EDGE_PLAIN))
				continue;
			struct visit *far = order_graph_visit(graph, in->from);
			if (!far)
				return false;
			far->distance = near.distance + 1;
		}
	}
	return true;
}

static bool enter_vertex(struct order_graph *graph, uint32_t id)
{
	struct cursor *cursor = vector_push(&graph->path, sizeof *cursor);
	if (!cursor)
		return false;
	cursor->edge = cursor->record = vertex_get(graph, id)->first_out;
	order_graph_visited(graph, id)->marks |= ON_PATH;
	return true;
}

static void leave_vertex(struct search *search)
{
	struct order_graph *graph = search->graph;
	const struct edge *arrival = last_of_cycle(graph);
	order_graph_visited(graph, arrival->to)->marks = 0;
	if (--graph->path.count > 0) {
		count_holdings(search, arrival, false, -1);
		graph->cycle.count--;
	}
}

/* The next record to try at the end of the path, or 0. */
static uint32_t advance(struct order_graph *graph)
{
	struct cursor *cursor = (struct cursor *)graph->path.items + graph->path.count - 1;
	uint32_t record = cursor->record;
	if (record && !(cursor->record = edge_get(graph, record)->ordering.next))
		cursor->edge = cursor->record = edge_get(graph, cursor->edge)->next_out;
	return record;
}

/* Tries every path of at most `longest` edges from the first edge's target back to its source. */
static enum cycle_result walk_paths(struct search *search, size_t longest)
{
	struct order_graph *graph = search->graph;
	graph->path.count = 0;
	if (!enter_vertex(graph, search->first->to))
		return CYCLE_GAVE_UP;
	while (graph->path.count > 0) {
		uint32_t record = advance(graph);
		if (!record) {
			leave_vertex(search);
			continue;
		}
		const struct edge *edge = edge_get(graph, record);
		const struct visit *next = order_graph_visited(graph, edge->to);
		if (!next || next->marks & ON_PATH || graph->path.count + next->distance > longest)
			continue;
		if (--search->steps < 0)
			return CYCLE_GAVE_UP;
		if (!waits_for(last_of_cycle(graph), edge) || !fits(search, edge, false))
			continue;
		if (next->distance == 0) {
			if (graph->path.count > 1 && closes(search, record))
				return CYCLE_FOUND;
		} else if (!extend_cycle(graph, record) ||
			   !count_holdings(search, edge, false, 1) ||
			   !enter_vertex(graph, edge->to)) {
			return CYCLE_GAVE_UP;
		}
	}
	return CYCLE_NONE;
}

static enum cycle_result find_longer(struct search *search)
{
	struct order_graph *graph = search->graph;
	graph->visits.count = 0;
	if (!begin_cycle(search, false) || !order_graph_visit(graph, search->first->from) ||
	    !measure_distances(search, true))
		return CYCLE_GAVE_UP;
	const struct visit *target = order_graph_visited(graph, search->first->to);
	if (!target)
		return CYCLE_NONE;
	size_t shortest = target->distance;
	enum cycle_result result = walk_paths(search, shortest);
	if (result == CYCLE_NONE)
		result = measure_distances(search, false) ? walk_paths(search, shortest + 2)
							  : CYCLE_GAVE_UP;
	return result == CYCLE_NONE ? walk_paths(search, SIZE_MAX) : result;
}

enum cycle_result cycle_search(struct order_graph *graph, struct cycle_query query)
{
	struct search search = {graph, query, edge_get(graph, query.edge), 0, SEARCH_STEPS};
	const struct ordering *ordering = &search.first->ordering;
	const struct vertex *source = vertex_get(graph, search.first->from);
	if (source->rank != vertex_get(graph, search.first->to)->rank ||
	    (ordering->flags & ORDERING_WEAK && !query.allow_timed))
		return CYCLE_NONE;
	/* Where one big lock guards a tangle of others, this settles every search. */
	if (ordering_has_gate_hash(ordering, source->common_gate))
		return CYCLE_NONE;
	if (!begin_cycle(&search, true))
		return CYCLE_GAVE_UP;
	if (find_pair(&search))
		return CYCLE_FOUND;
	return query.only_pairs ? CYCLE_NONE : find_longer(&search);
}
