/* Kosaraju's algorithm: an edge is in a cycle when its ends share a strongly connected component.
 */
#include "report/format/graph.h"

/* A depth-first walk. Edges and components are numbered from 1, so that 0 means none. */
struct walk {
	const struct graph *graph;
	bool backward;
	size_t *unused_edge; /* by node: the head of its list of edges not yet followed */
	size_t *next_edge;   /* by edge */
	size_t *component;   /* by node: the root of the search that reached it */
	size_t *path;
	size_t *finished, finished_count;
};

static struct walk walk_over(struct pool *pool, const struct graph *graph, bool backward)
{
	struct walk walk = {
		.graph = graph,
		.backward = backward,
		.unused_edge = pool_array(pool, graph->node_count, sizeof(size_t)),
		.next_edge = pool_array(pool, graph->edge_count, sizeof(size_t)),
		.component = pool_array(pool, graph->node_count, sizeof(size_t)),
		.path = pool_array(pool, graph->node_count, sizeof(size_t)),
		.finished = pool_array(pool, graph->node_count, sizeof(size_t)),
	};
	for (size_t number = graph->edge_count; number > 0; number--) {
		const struct edge *edge = &graph->edges[number - 1];
		size_t *head = &walk.unused_edge[backward ? edge->to : edge->from];
		walk.next_edge[number - 1] = *head;
		*head = number;
	}
	return walk;
}

static void search(struct walk *walk, size_t root)
{
	if (walk->component[root])
		return;
	walk->component[root] = root + 1;
	walk->path[0] = root;
	for (size_t depth = 1; depth > 0;) {
		size_t node = walk->path[depth - 1], number = walk->unused_edge[node];
		if (number == 0) {
			walk->finished[walk->finished_count++] = node;
			depth--;
			continue;
		}
		walk->unused_edge[node] = walk->next_edge[number - 1];
		const struct edge *edge = &walk->graph->edges[number - 1];
		size_t next = walk->backward ? edge->from : edge->to;
		if (!walk->component[next]) {
			walk->component[next] = root + 1;
			walk->path[depth++] = next;
		}
	}
}

void graph_find_cycles(struct pool *pool, struct graph *graph)
{
	struct walk forward = walk_over(pool, graph, false),
		    backward = walk_over(pool, graph, true);
	for (size_t node = 0; node < graph->node_count; node++)
		search(&forward, node);
	for (size_t position = 0; position < graph->node_count; position++) {
		size_t node = forward.finished[graph->node_count - 1 - position];
		graph->nodes[node].position = position;
		search(&backward, node);
	}
	for (struct edge *edge = graph->edges; edge < graph->edges + graph->edge_count; edge++)
		if (backward.component[edge->from] == backward.component[edge->to])
			edge->in_cycle = graph->nodes[edge->from].in_cycle = true;
}
