/* The search for deadlocks, on waits made up here. */
#include "report/hang/knots.h"

#include "tests/inspect/inspection.h"

#include <stdlib.h>

TestSuite(knots, .timeout = TEST_SECONDS);

enum { THREADS = 12, ENDED = 99 };

struct world {
	struct thread threads[THREADS];
	struct snapshot snapshot;
};

static void make_world(struct world *world, size_t count)
{
	*world = (struct world){.snapshot = {.threads = world->threads, .thread_count = count}};
	for (size_t i = 0; i < count; i++)
		world->threads[i].tid = world->threads[i].inner_tid = (pid_t)i + 1;
}

static struct wait mutex_of(pid_t holder)
{
	return (struct wait){
		.type = WAIT_MUTEX, .address = 64 * (uint64_t)holder, .holder = holder};
}

static size_t knot_count(const struct world *world)
{
	struct knots knots = knots_find(&world->snapshot);
	size_t count = knots.count;
	knots_free(&knots);
	return count;
}

/* Lets every thread run that can, and counts those that are left. */
static size_t stuck_by_simulation(const struct world *world)
{
	bool finished[THREADS] = {false};
	size_t stuck = THREADS;
	for (size_t turn = 0; turn < THREADS * THREADS; turn++) {
		const struct wait *wait = &world->threads[turn % THREADS].wait;
		bool can_run = wait->type == WAIT_NONE || wait->timed || wait->over ||
			       (wait->holder != ENDED && finished[wait->holder - 1]);
		stuck -= can_run && !finished[turn % THREADS];
		finished[turn % THREADS] |= can_run;
	}
	return stuck;
}

Test(knots, agree_with_a_simulation)
{
	struct world world;
	unsigned seed = 1, healthy = 0;
	for (int round = 0; round < 5000; round++) {
		make_world(&world, THREADS);
		for (size_t i = 0; i < THREADS; i++) {
			struct wait wait =
				mutex_of(rand_r(&seed) % 20 ? rand_r(&seed) % THREADS + 1 : ENDED);
			wait.timed = rand_r(&seed) % 8 == 0;
			wait.over = rand_r(&seed) % 8 == 0;
			if (rand_r(&seed) % 4)
				world.threads[i].wait = wait;
		}
		struct knots knots = knots_find(&world.snapshot);
		size_t stuck = 0;
		for (size_t i = 0; i < knots.count; i++)
			stuck += knots.items[i].count + knots.items[i].behind;
		cr_assert_eq(stuck, stuck_by_simulation(&world), "round %d", round);
		healthy += stuck == 0;
		knots_free(&knots);
	}
	cr_assert(healthy > 500 && healthy < 4500);
}

Test(knots, an_absent_holder_has_ended_only_if_it_can_be_nowhere_else)
{
	struct world world;
	make_world(&world, 2);
	world.threads[0].wait = mutex_of(ENDED);
	cr_assert_eq(knot_count(&world), 1);
	world.snapshot.partial = true;
	cr_assert_eq(knot_count(&world), 0);
	world.snapshot.partial = false;
	world.threads[0].wait.shared = true;
	cr_assert_eq(knot_count(&world), 0);
}

Test(knots, a_join_of_an_exiting_thread_is_about_to_end)
{
	struct world world;
	make_world(&world, 1);
	world.threads[0].wait = (struct wait){.type = WAIT_JOIN, .holder = ENDED};
	cr_assert_eq(knot_count(&world), 0);
}

Test(knots, a_qlock_needs_only_some_thread_to_be_left)
{
	struct world world;
	for (pid_t holder = 1; holder <= ENDED; holder += ENDED - 1) {
		make_world(&world, 2);
		world.threads[0].wait = (struct wait){.type = WAIT_QLOCK, .holder = holder};
		cr_assert_eq(knot_count(&world), 0);
		world.threads[1].wait.type = WAIT_CONDITION;
		cr_assert_eq(knot_count(&world), 1);
	}
}

Test(knots, a_refused_wait_outlasts_its_cycle)
{
	struct world world;
	make_world(&world, 2);
	world.threads[0].wait = mutex_of(2);
	cr_assert_eq(knot_count(&world), 0);
	world.threads[0].wait.refused = true;
	cr_assert_eq(knot_count(&world), 1);
}

Test(knots, only_what_stood_before_is_confirmed)
{
	struct world earlier, later;
	make_world(&earlier, 4);
	make_world(&later, 4);
	earlier.threads[0].wait = later.threads[0].wait = mutex_of(2);
	earlier.threads[1].wait = mutex_of(4);
	later.threads[1].wait = mutex_of(1);
	earlier.threads[2].wait = later.threads[2].wait = mutex_of(3);
	struct knots knots = knots_find(&later.snapshot);
	cr_assert_eq(knots.count, 2);
	knots_confirm(&knots, &earlier.snapshot);
	cr_assert_eq(knots.count, 1);
	cr_assert_eq(knots.items[0].threads[0]->tid, 3);
	knots_free(&knots);
}
