/* The rule of common/hang.h, against a model that tries every set of nodes. */
#include "common/hang.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

UNIT_SUITE(hang);

enum { NODES_MOST = 9, FAR = 100 };

static struct hang_node nodes[NODES_MOST];
static uint32_t edges[NODES_MOST * NODES_MOST], scratch[200];
static unsigned targets[NODES_MOST]; /* the edges again, as sets */
static struct hang_graph graph;

static void add_node(enum hang_need need, unsigned to)
{
	graph = (struct hang_graph){nodes, edges, graph.node_count, graph.edge_count, scratch};
	struct hang_node *node = &nodes[graph.node_count];
	*node = (struct hang_node){.first_edge = graph.edge_count, .need = (uint8_t)need};
	targets[graph.node_count++] = to;
	for (uint32_t i = 0; i < NODES_MOST; i++) {
		if (to >> i & 1) {
			edges[graph.edge_count++] = i;
			node->edge_count++;
		}
	}
}

static void make_random_graph(void)
{
	uint32_t count = 1 + random_below(NODES_MOST);
	graph = (struct hang_graph){0};
	for (uint32_t i = 0; i < count; i++) {
		unsigned to = 0;
		for (uint32_t more = random_below(4); more > 0; more--)
			to |= 1U << random_below(count);
		add_node(random_below(8) ? HANG_NEEDS_ALL + random_below(2) : HANG_NEEDS_NOBODY,
			 to);
	}
	cr_assert(hang_scratch_words(graph.node_count, graph.edge_count) <= COUNT_OF(scratch));
	for (size_t i = 0; i < COUNT_OF(scratch); i++)
		scratch[i] = random_below(UINT32_MAX);
}

/* The definition itself: nothing outside the set can end any of its waits. */
static bool is_deadlocked(unsigned set)
{
	for (uint32_t i = 0; i < graph.node_count; i++) {
		bool stuck = nodes[i].need == HANG_NEEDS_ALL
				     ? targets[i] & set
				     : nodes[i].need == HANG_NEEDS_ANY && !(targets[i] & ~set);
		if (set >> i & 1 && !stuck)
			return false;
	}
	return true;
}

/* The number of steps from one node to another, or back to itself, through nodes of `within`. */
static uint32_t distance(uint32_t from, uint32_t to, unsigned within)
{
	unsigned reached = 1U << from & within;
	for (uint32_t steps = 1; steps <= NODES_MOST; steps++) {
		unsigned next = 0;
		for (uint32_t i = 0; i < graph.node_count; i++)
			next |= reached >> i & 1 ? targets[i] & within : 0;
		if (next >> to & 1)
			return steps;
		reached = next;
	}
	return FAR;
}

static enum hang_role model_role(uint32_t node, unsigned stuck, unsigned definite)
{
	if (!(stuck >> node & 1))
		return HANG_FREE;
	if (!targets[node])
		return HANG_ENDED;
	if (distance(node, node, definite) != FAR)
		return HANG_CYCLE;
	for (uint32_t other = 0; other < graph.node_count; other++)
		if (distance(node, other, stuck) != FAR &&
		    (distance(other, node, stuck) == FAR ||
		     distance(other, other, definite) != FAR))
			return HANG_BEHIND;
	return HANG_STANDSTILL;
}

static void check_cycle(uint32_t node, unsigned definite)
{
	uint32_t cycle[NODES_MOST], length = hang_cycle_through(&graph, node, cycle);
	if (length != distance(node, node, definite) || cycle[0] != node)
		cr_assert_fail("not a shortest cycle through %u", node);
	for (uint32_t i = 0; i < length; i++)
		if (!(targets[cycle[i]] >> cycle[(i + 1) % length] & 1))
			cr_assert_fail("the cycle through %u has a gap", node);
}

static void check_cause(uint32_t node, unsigned stuck)
{
	uint32_t cause = nodes[node].cause;
	bool leads_there = cause == node || distance(node, cause, stuck) != FAR;
	if (!leads_there || nodes[cause].role <= HANG_BEHIND || nodes[cause].cause != cause)
		cr_assert_fail("%u is not the cause of %u", cause, node);
}

Test(hang, agrees_with_the_definition_on_random_graphs)
{
	unsigned seen[HANG_ENDED + 1] = {0};
	for (uint64_t seed = 1; seed <= 5000; seed++) {
		seed_random(seed);
		make_random_graph();
		unsigned stuck = 0, definite = 0;
		for (unsigned set = 1; set < 1U << graph.node_count; set++)
			stuck |= is_deadlocked(set) ? set : 0;
		for (uint32_t i = 0; i < graph.node_count; i++)
			if (nodes[i].need == HANG_NEEDS_ALL || nodes[i].edge_count == 1)
				definite |= 1U << i & stuck;

		if (hang_judge(&graph) != (stuck != 0))
			cr_assert_fail("seed %lu: the wrong verdict", seed);
		for (uint32_t i = 0; i < graph.node_count; i++) {
			if (nodes[i].role != model_role(i, stuck, definite))
				cr_assert_fail("seed %lu: node %u has role %u", seed, i,
					       nodes[i].role);
			seen[nodes[i].role]++;
			if (nodes[i].role != HANG_FREE)
				check_cause(i, stuck);
			if (nodes[i].role == HANG_CYCLE)
				check_cycle(i, definite);
		}
	}
	for (size_t role = 0; role < COUNT_OF(seen); role++)
		cr_assert(seen[role] > 100, "role %zu was hardly tried", role);
}

Test(hang, one_running_thread_keeps_a_pool_alive)
{
	enum { PROCESS = 1 << 0, THREADS = 1 << 1 | 1 << 2 | 1 << 3 };
	add_node(HANG_NEEDS_ANY, THREADS);
	add_node(HANG_NEEDS_ALL, PROCESS);
	add_node(HANG_NEEDS_ALL, PROCESS);
	add_node(HANG_NEEDS_NOBODY, 0);
	cr_assert_not(hang_judge(&graph));
}

Test(hang, a_long_ring_needs_no_deep_stack)
{
	enum { LENGTH = 200000 };
	struct hang_node *ring = calloc(LENGTH, sizeof *ring);
	uint32_t *words = calloc(hang_scratch_words(LENGTH, LENGTH) + 2 * LENGTH, sizeof *words);
	cr_assert(ring && words);
	for (uint32_t i = 0; i < LENGTH; i++) {
		ring[i] = (struct hang_node){
			.first_edge = i, .edge_count = 1, .need = HANG_NEEDS_ALL};
		words[i] = (i + 1) % LENGTH;
	}
	struct hang_graph large = {ring, words, LENGTH, LENGTH, words + 2 * LENGTH};
	cr_assert(hang_judge(&large));
	cr_assert_eq(hang_cycle_through(&large, 7, words + LENGTH), LENGTH);
	free(ring);
	free(words);
}
