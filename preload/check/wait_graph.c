#include "preload/check/wait_graph.h"

bool wait_graph_begin(struct wait_graph *graph, uint64_t start)
{
	graph->parents.count = 0;
	map_clear(&graph->numbers);
	return wait_graph_link(graph, 0, start) == LINK_NEW;
}

enum wait_link wait_graph_link(struct wait_graph *graph, uint32_t from, uint64_t to)
{
	uint32_t *number_plus_one = map_insert(&graph->numbers, to);
	if (!number_plus_one || *number_plus_one)
		return number_plus_one && *number_plus_one == 1 ? LINK_CLOSES : LINK_KNOWN;
	uint32_t *parent = vector_push(&graph->parents, sizeof *parent);
	if (!parent)
		return LINK_KNOWN;
	*parent = from;
	*number_plus_one = wait_graph_size(graph);
	return LINK_NEW;
}

uint32_t wait_graph_trace(struct wait_graph *graph, uint32_t last)
{
	uint32_t *links = graph->parents.items, length = 1, next = 0;
	for (uint32_t vertex = last, parent; vertex != 0; vertex = parent, length++) {
		parent = links[vertex];
		links[vertex] = next;
		next = vertex;
	}
	links[0] = next;
	return length;
}
