#include "common/hang.h"

#include <string.h>

#define NO_NODE UINT32_MAX

/* The graph, and its scratch memory cut into arrays of one word for each node. */
struct work {
	const struct hang_graph *graph;
	struct hang_node *nodes;
	uint32_t *first_waiter, *waiters; /* the edges reversed; the first has one more word */
	uint32_t *queue, *mark, *low, *path, *next_edge;
};

size_t hang_scratch_words(uint32_t node_count, uint32_t edge_count)
{
	return 6 * (size_t)node_count + 1 + edge_count;
}

static struct work work_on(const struct hang_graph *graph)
{
	size_t n = graph->node_count;
	uint32_t *words = graph->scratch;
	return (struct work){.graph = graph,
			     .nodes = graph->nodes,
			     .queue = words,
			     .mark = words + n,
			     .low = words + 2 * n,
			     .path = words + 3 * n,
			     .next_edge = words + 4 * n,
			     .first_waiter = words + 5 * n,
			     .waiters = words + 6 * n + 1};
}

static uint32_t target(const struct work *work, uint32_t node, uint32_t edge)
{
	return work->graph->edges[work->nodes[node].first_edge + edge];
}

static void reverse_edges(const struct work *work)
{
	uint32_t count = work->graph->node_count, *first = work->first_waiter;
	memset(first, 0, (count + (size_t)1) * sizeof *first);
	for (uint32_t node = 0; node < count; node++)
		for (uint32_t edge = 0; edge < work->nodes[node].edge_count; edge++)
			first[target(work, node, edge)]++;
	for (uint32_t node = 0; node < count; node++)
		first[node + 1] += first[node];
	/* Each entry is now the end of its node's list, and filling backwards makes it the start.
	 */
	for (uint32_t node = 0; node < count; node++)
		for (uint32_t edge = 0; edge < work->nodes[node].edge_count; edge++)
			work->waiters[--first[target(work, node, edge)]] = node;
}

/* Frees each node once enough of those it waits for are free, and leaves the rest HANG_BEHIND.
 * Returns how many are free. */
static uint32_t free_what_can_go_on(const struct work *work)
{
	uint32_t *missing = work->mark, queued = 0;
	for (uint32_t i = 0; i < work->graph->node_count; i++) {
		struct hang_node *node = &work->nodes[i];
		missing[i] = node->need == HANG_NEEDS_ALL ? node->edge_count
							  : node->need == HANG_NEEDS_ANY;
		node->role = missing[i] ? HANG_BEHIND : HANG_FREE;
		node->cause = NO_NODE;
		if (!missing[i])
			work->queue[queued++] = i;
	}
	for (uint32_t done = 0; done < queued; done++) {
		const uint32_t *first = &work->first_waiter[work->queue[done]];
		for (uint32_t at = first[0]; at < first[1]; at++) {
			uint32_t waiter = work->waiters[at];
			if (missing[waiter] && --missing[waiter] == 0) {
				work->nodes[waiter].role = HANG_FREE;
				work->queue[queued++] = waiter;
			}
		}
	}
	return queued;
}

/* Whether each of the node's edges alone is enough to keep it waiting. */
static bool is_definite(const struct hang_node *node)
{
	return node->need == HANG_NEEDS_ALL || node->edge_count == 1;
}

/* Gives a strongly connected component its role, if it is a cause of the kind that is sought: a
 * cycle has an edge within it, and a standstill has none to a stuck node outside it. */
static void judge_component(const struct work *work, const uint32_t *members, uint32_t count,
			    enum hang_role sought)
{
	bool loops = false, leads_out = false;
	for (uint32_t i = 0; i < count; i++)
		work->nodes[members[i]].cause = members[0];
	for (uint32_t i = 0; i < count; i++) {
		for (uint32_t edge = 0; edge < work->nodes[members[i]].edge_count; edge++) {
			const struct hang_node *next = &work->nodes[target(work, members[i], edge)];
			loops |= next->cause == members[0];
			leads_out |= next->cause != members[0] && next->role != HANG_FREE;
		}
	}
	bool is_cause = sought == HANG_CYCLE ? loops : !leads_out;
	for (uint32_t i = 0; i < count; i++) {
		struct hang_node *node = &work->nodes[members[i]];
		if (is_cause)
			node->role = (uint8_t)(loops ? sought : HANG_ENDED);
		else
			node->cause = NO_NODE;
	}
}

/* Tarjan's algorithm from one root, without recursion. `mark` is 0 for a node that is yet to be
 * visited, NO_NODE for one that is done or left out, and otherwise 1 + its place in `queue`. */
static void visit_components(const struct work *work, uint32_t root, enum hang_role sought)
{
	uint32_t depth = 0, stacked = 0;
	for (uint32_t entered = root; entered != NO_NODE || depth > 0;) {
		if (entered != NO_NODE) {
			work->queue[stacked++] = work->path[depth++] = entered;
			work->mark[entered] = work->low[entered] = stacked;
			work->next_edge[entered] = 0;
			entered = NO_NODE;
		}
		uint32_t node = work->path[depth - 1];
		if (work->next_edge[node] < work->nodes[node].edge_count) {
			uint32_t next = target(work, node, work->next_edge[node]++);
			if (!work->mark[next])
				entered = next;
			else if (work->mark[next] < work->low[node])
				work->low[node] = work->mark[next];
			continue;
		}
		depth--;
		if (work->low[node] == work->mark[node]) {
			uint32_t first = work->mark[node] - 1;
			judge_component(work, work->queue + first, stacked - first, sought);
			while (stacked > first)
				work->mark[work->queue[--stacked]] = NO_NODE;
		} else if (work->low[node] < work->low[work->path[depth - 1]]) {
			work->low[work->path[depth - 1]] = work->low[node];
		}
	}
}

static void find_causes(const struct work *work, enum hang_role sought)
{
	for (uint32_t i = 0; i < work->graph->node_count; i++) {
		const struct hang_node *node = &work->nodes[i];
		bool takes_part =
			node->role == HANG_BEHIND && (sought != HANG_CYCLE || is_definite(node));
		work->mark[i] = takes_part ? 0 : NO_NODE;
	}
	for (uint32_t i = 0; i < work->graph->node_count; i++)
		if (!work->mark[i])
			visit_components(work, i, sought);
}

/* Hands each cause on to those that wait behind it, nearest first. */
static void spread_causes(const struct work *work)
{
	uint32_t queued = 0;
	for (uint32_t i = 0; i < work->graph->node_count; i++)
		if (work->nodes[i].cause != NO_NODE)
			work->queue[queued++] = i;
	for (uint32_t done = 0; done < queued; done++) {
		const uint32_t *first = &work->first_waiter[work->queue[done]];
		for (uint32_t at = first[0]; at < first[1]; at++) {
			struct hang_node *waiter = &work->nodes[work->waiters[at]];
			if (waiter->role == HANG_BEHIND && waiter->cause == NO_NODE) {
				waiter->cause = work->nodes[work->queue[done]].cause;
				work->queue[queued++] = work->waiters[at];
			}
		}
	}
}

bool hang_judge(const struct hang_graph *graph)
{
	struct work work = work_on(graph);
	reverse_edges(&work);
	if (free_what_can_go_on(&work) == graph->node_count)
		return false;
	find_causes(&work, HANG_CYCLE);
	find_causes(&work, HANG_STANDSTILL);
	spread_causes(&work);
	return true;
}

static uint32_t trace_back(const uint32_t *came_from, uint32_t first, uint32_t last,
			   uint32_t *cycle)
{
	uint32_t length = 1;
	for (uint32_t node = last; node != first; node = came_from[node])
		length++;
	for (uint32_t node = last, at = length; at > 0; node = came_from[node])
		cycle[--at] = node;
	return length;
}

uint32_t hang_cycle_through(const struct hang_graph *graph, uint32_t node, uint32_t *cycle)
{
	struct work work = work_on(graph);
	uint32_t *came_from = work.mark, queued = 0;
	memset(came_from, 0xff, graph->node_count * sizeof *came_from);
	work.queue[queued++] = came_from[node] = node;
	for (uint32_t done = 0; done < queued; done++) {
		uint32_t from = work.queue[done];
		for (uint32_t edge = 0; edge < work.nodes[from].edge_count; edge++) {
			uint32_t next = target(&work, from, edge);
			if (next == node)
				return trace_back(came_from, node, from, cycle);
			if (came_from[next] == NO_NODE && work.nodes[next].role == HANG_CYCLE &&
			    work.nodes[next].cause == work.nodes[node].cause) {
				came_from[next] = from;
				work.queue[queued++] = next;
			}
		}
	}
	return 0;
}
