/* The order graph against a model that keeps every ordering ever added and tries every path. */
#include "preload/graph/cycle_search.h"
#include "preload/graph/edge_bitmap.h"
#include "tests/unit/unit.h"

#include <pthread.h>

UNIT_SUITE(order_graph);

enum { LOCKS_MOST = 2000, FACTS_MOST = 4000 };

/* Locks are numbered from 1, as their vertices are. Sets are bit masks, for locks below 64. */
struct fact {
	uint32_t from, to, flags;
	uint64_t written, read; /* all that is held, `from` included */
};

static struct order_graph graph;
static struct fact facts[FACTS_MOST];
static uint32_t fact_count, lock_count;

static uint64_t bit(uint32_t lock)
{
	return UINT64_C(1) << lock % 64;
}

static void make_locks(uint32_t count)
{
	for (uint32_t lock = 1; lock <= lock_count; lock++)
		order_graph_clear_vertex(&graph, lock);
	while (graph.vertices.end <= count)
		pool_take(&graph.vertices, VERTEX_SIZE);
	for (uint32_t lock = 1; lock <= count; lock++) {
		order_graph_init_vertex(&graph, lock, random_below(1000));
		vertex_get(&graph, lock)->key = mix_bits(lock);
	}
	lock_count = count;
	fact_count = 0;
}

static struct ordering ordering_of(const struct fact *fact, gate_word *gates)
{
	struct ordering ordering = {.flags = fact->flags, .gates = gates};
	for (uint32_t lock = 1; lock < 64; lock++)
		if ((fact->written | fact->read) & bit(lock) & ~bit(fact->from))
			gates[ordering.gate_count++] =
				gate_of(mix_bits(lock), fact->read & bit(lock));
	return ordering;
}

static uint32_t add(struct fact fact)
{
	gate_word gates[GATES_MOST];
	struct ordering ordering = ordering_of(&fact, gates);
	facts[fact_count++] = fact;
	return order_graph_add(&graph, fact.from, fact.to, &ordering);
}

static struct fact plain(uint32_t from, uint32_t to)
{
	return (struct fact){from, to, 0, bit(from), 0};
}

static void remove_lock(uint32_t lock)
{
	uint32_t kept = 0;
	order_graph_clear_vertex(&graph, lock);
	for (uint32_t i = 0; i < fact_count; i++)
		if (facts[i].from != lock && facts[i].to != lock)
			facts[kept++] = facts[i];
	fact_count = kept;
}

static bool waits_for(const struct fact *waiter, const struct fact *holder)
{
	return waiter->to == holder->from &&
	       !(waiter->flags & ORDERING_PASSES_READERS && holder->flags & ORDERING_HELD_TO_READ);
}

static bool model_closes(const struct fact *first, const struct fact *last, uint64_t written,
			 uint64_t read, uint64_t passed)
{
	if (last->to == first->from)
		return waits_for(last, first);
	for (const struct fact *next = facts; next < facts + fact_count; next++)
		if (waits_for(last, next) && !(next->flags & ORDERING_TIMED) &&
		    !(passed & bit(next->from)) && !(next->written & (written | read)) &&
		    !(next->read & written) &&
		    model_closes(first, next, written | next->written, read | next->read,
				 passed | bit(next->from)))
			return true;
	return false;
}

static bool model_deadlocks_through(const struct fact *fact)
{
	return !(fact->flags & ORDERING_TIMED) &&
	       model_closes(fact, fact, fact->written, fact->read, bit(fact->from));
}

static bool ranks_never_fall(void)
{
	for (uint32_t i = 0; i < fact_count; i++)
		if (vertex_get(&graph, facts[i].from)->rank > vertex_get(&graph, facts[i].to)->rank)
			return false;
	return true;
}

static struct fact random_fact(void)
{
	struct fact fact = {.from = 1 + random_below(lock_count)};
	fact.to = 1 + (fact.from + random_below(lock_count - 1)) % lock_count;
	bool reads = random_below(4) == 0;
	fact.flags = (reads ? ORDERING_HELD_TO_READ : 0) |
		     (random_below(4) ? 0 : ORDERING_PASSES_READERS) |
		     (random_below(10) ? 0 : ORDERING_TIMED);
	*(reads ? &fact.read : &fact.written) = bit(fact.from);
	/* Gates are locks of the graph, or two more. */
	for (uint32_t gates = random_below(4); gates > 0; gates--) {
		uint64_t gate =
			bit(random_below(2) ? 1 + random_below(lock_count) : 40 + random_below(2));
		if (!(gate & (fact.read | fact.written | bit(fact.to))))
			*(random_below(4) ? &fact.written : &fact.read) |= gate;
	}
	return fact;
}

static bool found_cycle_is_one(void)
{
	const uint32_t *records = graph.cycle.items;
	for (size_t i = 0; i < graph.cycle.count; i++)
		if (edge_get(&graph, records[i])->to !=
		    edge_get(&graph, records[(i + 1) % graph.cycle.count])->from)
			return false;
	return graph.cycle.count >= 2;
}

static bool model_deadlocks_without_last(void)
{
	bool found = false;
	fact_count--;
	for (uint32_t i = 0; i < fact_count; i++)
		found |= model_deadlocks_through(&facts[i]);
	fact_count++;
	return found;
}

Test(order_graph, verdicts_agree_with_the_model_on_random_histories)
{
	unsigned verdicts[2] = {0}, long_cycles = 0, covered = 0;
	for (uint64_t seed = 1; seed <= 3000; seed++) {
		seed_random(seed);
		make_locks(2 + random_below(8));
		for (int step = 0; step < 25; step++) {
			if (random_below(8) == 0)
				remove_lock(1 + random_below(lock_count));
			uint32_t record = add(random_fact());
			bool expected = model_deadlocks_through(&facts[fact_count - 1]);
			bool found = record &&
				     cycle_search(&graph, (struct cycle_query){.edge = record}) ==
					     CYCLE_FOUND;
			/* A covered ordering can deadlock only where an earlier one could. */
			bool agrees = record ? found == expected
					     : !expected || model_deadlocks_without_last();
			if (!agrees || !ranks_never_fall() || (found && !found_cycle_is_one()))
				cr_assert_fail("seed %lu step %d: found %d, expected %d", seed,
					       step, found, expected);
			verdicts[found]++;
			long_cycles += found && graph.cycle.count > 3;
			covered += !record;
		}
	}
	cr_assert(verdicts[0] > 10000 && verdicts[1] > 10000 && long_cycles > 200 && covered > 1000,
		  "%u silent, %u found, %u long, %u covered", verdicts[0], verdicts[1], long_cycles,
		  covered);
}

Test(order_graph, a_large_graph_without_cycles_keeps_its_ranks_and_its_edges)
{
	seed_random(6);
	make_locks(300);
	for (uint32_t lock = 1; lock <= lock_count; lock++)
		vertex_get(&graph, lock)->rank = (int64_t)(mix_bits(lock) >> 16);
	for (int step = 0; step < FACTS_MOST; step++) {
		uint32_t a = 1 + random_below(lock_count),
			 b = 1 + random_below(random_below(2) ? 8 : lock_count);
		if (random_below(50) == 0)
			remove_lock(a);
		else if (a != b)
			add(a > b ? plain(a, b) : plain(b, a));
		if (!ranks_never_fall())
			cr_assert_fail("step %d", step);
	}
	static bool model[301][301];
	for (uint32_t i = 0; i < fact_count; i++) {
		model[facts[i].from][facts[i].to] = true;
		cr_assert_lt(vertex_get(&graph, facts[i].from)->rank,
			     vertex_get(&graph, facts[i].to)->rank);
	}
	for (uint32_t from = 1; from <= lock_count; from++)
		for (uint32_t to = 1; to <= lock_count; to++)
			if (order_graph_has_plain(&graph, from, to) != model[from][to] ||
			    order_graph_covers(&graph, from, to, &(struct ordering){0}) !=
				    model[from][to])
				cr_assert_fail("edge %u to %u", from, to);
}

static uint32_t bitmap_answers(uint32_t from, const bool *model, enum bitmap_answer answer)
{
	uint32_t count = 0;
	for (uint32_t to = 1; to <= lock_count; to++) {
		enum bitmap_answer given = bitmap_ask(&graph, from, to);
		if (given == (model[to] ? BITMAP_LACKS_IT : BITMAP_HAS_IT))
			cr_assert_fail("edge %u to %u", from, to);
		count += given == answer;
	}
	return count;
}

Test(order_graph, a_fan_follows_the_plain_edges_as_they_come_and_go)
{
	static bool model[LOCKS_MOST + 1];
	seed_random(8);
	make_locks(LOCKS_MOST);
	for (int step = 0; step < 6000; step++) {
		uint32_t to = 2 + random_below(LOCKS_MOST - 1), choice = random_below(4);
		struct ordering ordering = {.flags = choice == 1 ? ORDERING_TIMED : 0};
		if (choice == 0)
			order_graph_clear_vertex(&graph, to);
		else
			order_graph_add(&graph, 1, to, &ordering);
		model[to] = choice == 1 ? model[to] : choice != 0;
		if (step % 50 == 0)
			bitmap_answers(1, model, BITMAP_HAS_IT);
	}
	cr_assert_eq(bitmap_answers(1, model, BITMAP_DOES_NOT_KNOW), 0);
	for (uint32_t to = 5; to <= LOCKS_MOST; to++) {
		order_graph_clear_vertex(&graph, to);
		model[to] = false;
	}
	cr_assert_eq(bitmap_answers(1, model, BITMAP_DOES_NOT_KNOW), LOCKS_MOST);
}

Test(order_graph, a_fan_grows_with_the_graph_and_ends_with_its_vertex)
{
	static bool model[LOCKS_MOST + 1], none[LOCKS_MOST + 1];
	make_locks(1);
	while (lock_count < LOCKS_MOST) {
		lock_count = pool_take(&graph.vertices, VERTEX_SIZE);
		order_graph_init_vertex(&graph, lock_count, 1000 + lock_count);
		model[lock_count] = order_graph_add(&graph, 1, lock_count, &(struct ordering){0});
	}
	cr_assert_eq(bitmap_answers(1, model, BITMAP_HAS_IT), LOCKS_MOST - 1);
	order_graph_clear_vertex(&graph, 1);
	cr_assert_eq(bitmap_answers(1, none, BITMAP_DOES_NOT_KNOW), LOCKS_MOST);
}

Test(order_graph, a_ring_of_any_length_is_within_the_bound)
{
	make_locks(LOCKS_MOST);
	for (uint32_t lock = 1; lock < LOCKS_MOST; lock++)
		add(plain(lock, lock + 1));
	cr_assert_eq(cycle_search(&graph, (struct cycle_query){.edge = add(plain(LOCKS_MOST, 1))}),
		     CYCLE_FOUND);
	cr_assert_eq(graph.cycle.count, LOCKS_MOST);
}

/* Every path through the ladder is refused only at its last rung, by a gate of its first. */
Test(order_graph, the_search_says_when_it_gives_up)
{
	enum { RUNGS = 24, LAST = 2 * RUNGS + 3, GATE = 63 };
	make_locks(LAST + 1);
	add((struct fact){1, 2, 0, bit(1) | bit(GATE), 0});
	for (uint32_t lock = 2; lock < LAST - 1; lock++) {
		add(plain(lock, lock + 1));
		add(plain(lock, lock + 2));
	}
	add((struct fact){LAST, LAST + 1, 0, bit(LAST) | bit(GATE), 0});
	cr_assert_eq(cycle_search(&graph, (struct cycle_query){.edge = add(plain(LAST + 1, 1))}),
		     CYCLE_GAVE_UP);
}

Test(order_graph, too_many_gate_sets_merge_toward_a_report)
{
	make_locks(2);
	uint64_t all = 0;
	for (uint32_t gate = 10; gate < 10 + ORDERINGS_MOST; gate++) {
		add((struct fact){1, 2, 0, bit(1) | bit(gate), 0});
		all |= bit(gate);
	}
	uint32_t back = add((struct fact){2, 1, 0, bit(2) | all | bit(30), 0});
	cr_assert_eq(cycle_search(&graph, (struct cycle_query){.edge = back}), CYCLE_NONE);
	uint32_t merged = add((struct fact){1, 2, 0, bit(1) | bit(30), 0});
	cr_assert_eq(cycle_search(&graph, (struct cycle_query){.edge = merged}), CYCLE_FOUND);
}

static _Atomic bool writer_is_done;

/* Edges into lock 1 only ever come from even locks. */
static void *count_phantom_edges(void *count)
{
	for (uint32_t from = 3; !writer_is_done; from = from + 2 < 200 ? from + 2 : 3)
		*(unsigned *)count += order_graph_has_plain(&graph, from, 1) +
				      order_graph_covers(&graph, from, 1, &(struct ordering){0});
	return NULL;
}

Test(order_graph, a_reader_beside_the_writer_sees_no_edge_that_never_was)
{
	pthread_t reader;
	unsigned phantoms = 0;
	seed_random(7);
	make_locks(200);
	cr_assert_eq(pthread_create(&reader, NULL, count_phantom_edges, &phantoms), 0);
	for (int step = 0; step < 300000; step++) {
		uint32_t from = 3 + random_below(197);
		order_graph_add(&graph, from, 1 + from % 2, &(struct ordering){0});
		if (random_below(30) == 0)
			order_graph_clear_vertex(&graph, 1 + random_below(2));
	}
	writer_is_done = true;
	pthread_join(reader, NULL);
	cr_assert_eq(phantoms, 0);
}

/* Edges from lock 2 only ever go to even locks, though its bits reuse the memory of lock 1's. */
static void *count_phantom_bits(void *count)
{
	for (uint32_t to = 3; !writer_is_done; to = to + 2 < 200 ? to + 2 : 3)
		*(unsigned *)count += bitmap_ask(&graph, 2, to) == BITMAP_HAS_IT;
	return NULL;
}

Test(order_graph, a_reader_beside_the_writer_sees_no_bit_of_another_bitmap)
{
	pthread_t reader;
	unsigned phantoms = 0, bitmaps = 0;
	make_locks(200);
	cr_assert_eq(pthread_create(&reader, NULL, count_phantom_bits, &phantoms), 0);
	for (uint32_t round = 0; round < 4000; round++) {
		uint32_t from = 1 + round % 2;
		for (uint32_t to = from + 2; to < 100; to += 2)
			order_graph_add(&graph, from, to, &(struct ordering){0});
		bitmaps += bitmap_ask(&graph, from, from + 2) == BITMAP_HAS_IT;
		order_graph_clear_vertex(&graph, from);
	}
	writer_is_done = true;
	pthread_join(reader, NULL);
	cr_assert(phantoms == 0 && bitmaps == 4000, "%u phantoms, %u bitmaps", phantoms, bitmaps);
}
