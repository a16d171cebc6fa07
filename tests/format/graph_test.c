#include "report/format/graph.h"
#include "tests/format/documents.h"

#include <stdlib.h>

TestSuite(graph, .timeout = 60);

enum { NODES = 12 };

static void close_transitively(bool reaches[NODES][NODES])
{
	for (size_t via = 0; via < NODES; via++)
		for (size_t from = 0; from < NODES; from++)
			for (size_t to = 0; to < NODES; to++)
				reaches[from][to] |= reaches[from][via] && reaches[via][to];
}

Test(graph, cycles_agree_with_a_naive_model)
{
	unsigned seed = 1;
	for (size_t round = 0; round < 500; round++) {
		struct node nodes[NODES] = {0};
		struct edge edges[2 * NODES] = {0};
		struct graph graph = {nodes, edges, NODES, round % (sizeof edges / sizeof *edges)};
		bool reaches[NODES][NODES] = {0};
		for (struct edge *e = edges; e < edges + graph.edge_count; e++) {
			e->from = (size_t)rand_r(&seed) % NODES;
			e->to = (size_t)rand_r(&seed) % NODES;
			reaches[e->from][e->to] = true;
		}
		close_transitively(reaches);

		struct pool pool = {0};
		graph_find_cycles(&pool, &graph);
		pool_free(&pool);
		for (size_t i = 0; i < NODES; i++)
			cr_assert_eq(nodes[i].in_cycle, reaches[i][i], "round %zu", round);
		for (struct edge *e = edges; e < edges + graph.edge_count; e++) {
			cr_assert_eq(e->in_cycle, reaches[e->to][e->from], "round %zu", round);
			cr_assert(e->in_cycle || nodes[e->from].position < nodes[e->to].position);
		}
	}
}
