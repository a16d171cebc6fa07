/* How waits are described to the model of a hang, on waits made up here. */
#include "report/hang/verdict.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(verdict, .timeout = 120);

enum { THREADS = 12, ENDED = 99 };

/* One process, whose threads have the ids from 1 on. */
struct world {
	struct thread threads[THREADS];
	struct task tasks[THREADS], *task_pointers[THREADS];
	struct process_view process, *process_pointer;
	struct tree tree;
};

static void make_world(struct world *world, size_t count)
{
	*world = (struct world){
		.process = {.pid = 1,
			    .snapshot = {.threads = world->threads, .thread_count = count},
			    .tasks = world->tasks},
		.process_pointer = &world->process,
		.tree = {&world->process_pointer, 1, world->task_pointers, count, true}};
	for (size_t i = 0; i < count; i++) {
		world->threads[i].tid = world->threads[i].inner_tid = (pid_t)i + 1;
		world->tasks[i] = (struct task){
			.process = &world->process, .thread = &world->threads[i], .number = i};
		world->task_pointers[i] = &world->tasks[i];
	}
}

static struct wait held(enum wait_type type, pid_t holder)
{
	static struct holder holders[ENDED + 1];
	holders[holder].tid = holder;
	return (struct wait){.type = type,
			     .address = 64 * (uint64_t)holder,
			     .identity = (uint64_t)holder,
			     .holder = holder,
			     .holders = &holders[holder],
			     .holder_count = 1};
}

static size_t deadlock_count(const struct world *world)
{
	struct verdict verdict = verdict_suspected(&world->tree);
	size_t count = verdict.count;
	verdict_free(&verdict);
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

Test(verdict, agree_with_a_simulation)
{
	struct world world;
	unsigned seed = 1, healthy = 0;
	for (int round = 0; round < 5000; round++) {
		make_world(&world, THREADS);
		for (size_t i = 0; i < THREADS; i++) {
			struct wait wait =
				held(WAIT_MUTEX,
				     rand_r(&seed) % 20 ? rand_r(&seed) % THREADS + 1 : ENDED);
			wait.timed = rand_r(&seed) % 8 == 0;
			wait.over = rand_r(&seed) % 8 == 0;
			if (rand_r(&seed) % 4)
				world.threads[i].wait = wait;
		}
		struct verdict verdict = verdict_suspected(&world.tree);
		size_t stuck = 0;
		for (size_t i = 0; i < verdict.count; i++)
			stuck += verdict.deadlocks[i].tasks.count + verdict.deadlocks[i].behind;
		cr_assert_eq(stuck, stuck_by_simulation(&world), "round %d", round);
		healthy += stuck == 0;
		verdict_free(&verdict);
	}
	cr_assert(healthy > 500 && healthy < 4500);
}

Test(verdict, an_absent_holder_has_ended_only_if_it_can_be_nowhere_else)
{
	struct world world;
	make_world(&world, 2);
	world.threads[0].wait = held(WAIT_MUTEX, ENDED);
	cr_assert_eq(deadlock_count(&world), 1);
	world.process.snapshot.partial = true;
	cr_assert_eq(deadlock_count(&world), 0);
	world.process.snapshot.partial = false;
	world.threads[0].wait.shared = true;
	cr_assert_eq(deadlock_count(&world), 0);
}

Test(verdict, a_join_of_an_exiting_thread_is_about_to_end)
{
	struct world world;
	make_world(&world, 1);
	world.threads[0].wait = held(WAIT_JOIN, ENDED);
	cr_assert_eq(deadlock_count(&world), 0);
}

Test(verdict, a_qlock_needs_only_some_thread_to_be_left)
{
	struct world world;
	for (pid_t holder = 1; holder <= ENDED; holder += ENDED - 1) {
		make_world(&world, 2);
		world.threads[0].wait = held(WAIT_QLOCK, holder);
		world.threads[0].wait.any_releases = true;
		cr_assert_eq(deadlock_count(&world), 0);
		world.threads[1].wait.type = WAIT_CONDITION;
		cr_assert_eq(deadlock_count(&world), 1);
	}
}

Test(verdict, a_refused_wait_outlasts_its_cycle)
{
	struct world world;
	make_world(&world, 2);
	world.threads[0].wait = held(WAIT_MUTEX, 2);
	cr_assert_eq(deadlock_count(&world), 0);
	world.threads[0].wait.refused = true;
	cr_assert_eq(deadlock_count(&world), 1);
}

static size_t proved_count(struct world *later, const struct world *earlier)
{
	tree_confirm(&later->tree, &earlier->tree);
	struct verdict verdict = verdict_proved(&later->tree);
	size_t count = verdict.count;
	verdict_free(&verdict);
	return count;
}

Test(verdict, only_what_stood_before_is_confirmed)
{
	struct world earlier, later;
	make_world(&earlier, 4);
	make_world(&later, 4);
	earlier.threads[0].wait = later.threads[0].wait = held(WAIT_MUTEX, 2);
	earlier.threads[1].wait = held(WAIT_MUTEX, 4);
	later.threads[1].wait = held(WAIT_MUTEX, 1);
	earlier.threads[2].wait = later.threads[2].wait = held(WAIT_MUTEX, 3);
	cr_assert_eq(deadlock_count(&later), 2);
	cr_assert_eq(proved_count(&later, &earlier), 1);
	cr_assert(later.tasks[2].stuck && !later.tasks[0].stuck);
}

Test(verdict, without_a_stop_a_thread_that_ran_confirms_nothing)
{
	struct world earlier, later;
	for (uint64_t switches = 0; switches < 2; switches++) {
		make_world(&earlier, 2);
		make_world(&later, 2);
		earlier.process.snapshot.unstopped = later.process.snapshot.unstopped = true;
		earlier.threads[0].wait = later.threads[0].wait = held(WAIT_MUTEX, 2);
		earlier.threads[1].wait = later.threads[1].wait = held(WAIT_MUTEX, 1);
		later.threads[1].switches = switches;
		cr_assert_eq(proved_count(&later, &earlier), switches ? 0 : 1);
	}
}

Test(verdict, a_cond_waiter_needs_its_mutex_from_a_living_holder)
{
	struct world world;
	struct wait mutex = held(WAIT_MUTEX, 2);
	make_world(&world, 3);
	world.threads[0].wait =
		(struct wait){.type = WAIT_CONDITION, .timed = true, .retake = &mutex};
	world.threads[1].wait = held(WAIT_MUTEX, 1);
	cr_assert_eq(deadlock_count(&world), 1);
	mutex = held(WAIT_MUTEX, ENDED);
	cr_assert_eq(deadlock_count(&world), 0);
}

Test(verdict, a_peer_that_is_not_in_the_tree_is_the_outside_world)
{
	struct world world;
	pid_t peers[] = {1, ENDED};
	make_world(&world, 1);
	world.tasks[0].kernel.type = KERNEL_READ;
	world.tasks[0].peers.direct = (struct pids){peers, 1};
	cr_assert_eq(deadlock_count(&world), 1);
	world.tasks[0].peers.indirect = (struct pids){peers + 1, 1};
	cr_assert_eq(deadlock_count(&world), 0);
}
