#include "preload/check/wait_graph.h"
#include "tests/unit/unit.h"

#include <string.h>

UNIT_SUITE(wait_graph);

enum { THREADS = 12, FAR = 100 };

static bool waits[THREADS][THREADS];

static uint32_t shortest_cycle_by_relaxation(void)
{
	uint32_t distance[THREADS];
	for (int to = 0; to < THREADS; to++)
		distance[to] = waits[0][to] ? 1 : FAR;
	for (int round = 0; round < THREADS; round++)
		for (int from = 1; from < THREADS; from++)
			for (int to = 0; to < THREADS; to++)
				if (waits[from][to] && distance[from] + 1 < distance[to])
					distance[to] = distance[from] + 1;
	return distance[0];
}

static uint32_t length_of_true_cycle(struct wait_graph *graph, const uint32_t *threads,
				     uint32_t last)
{
	uint32_t length = wait_graph_trace(graph, last), vertex = 0;
	for (uint32_t i = 0; i < length; i++, vertex = wait_graph_next(graph, vertex))
		cr_assert(waits[threads[vertex]][threads[wait_graph_next(graph, vertex)]]);
	cr_assert_eq(vertex, 0);
	return length;
}

static uint32_t shortest_cycle(struct wait_graph *graph)
{
	uint32_t threads[THREADS] = {0};
	cr_assert(wait_graph_begin(graph, 0));
	for (uint32_t vertex = 0; vertex < wait_graph_size(graph); vertex++) {
		for (uint32_t to = 0; to < THREADS; to++) {
			enum wait_link link = waits[threads[vertex]][to]
						      ? wait_graph_link(graph, vertex, to)
						      : LINK_KNOWN;
			if (link == LINK_CLOSES)
				return length_of_true_cycle(graph, threads, vertex);
			if (link == LINK_NEW)
				threads[wait_graph_size(graph) - 1] = to;
		}
	}
	return FAR;
}

Test(wait_graph, finds_a_shortest_cycle_through_its_start_or_none)
{
	struct wait_graph graph = {0};
	unsigned cycles = 0;
	seed_random(5);
	for (int round = 0; round < 1000; round++) {
		memset(waits, 0, sizeof waits);
		for (int i = 0; i < 20; i++)
			waits[random_below(THREADS)][random_below(THREADS)] = true;
		uint32_t length = shortest_cycle(&graph);
		cr_assert_eq(length, shortest_cycle_by_relaxation(), "round %d", round);
		cycles += length != FAR;
	}
	cr_assert(cycles > 200 && cycles < 800, "%u cycles", cycles);
}
