/* Cycles in the order of acquisition, and one report for each bug. */
#include "tests/scenarios/harness/scenario.h"

#include <stdlib.h>

static pthread_mutex_t left, middle, right;

static void left_then_right(void)
{
	nest(&left, &right);
}

static void right_then_left(void)
{
	nest(&right, &left);
}

static pthread_mutex_t *mutexes(size_t count)
{
	static pthread_mutex_t *made;
	made = calloc(count, sizeof *made);
	CHECK(made != NULL);
	return made;
}

SCENARIO(one_order, SILENT)
{
	run_together(left_then_right, left_then_right);
	nest(&left, &middle);
	nest(&middle, &right);
}

SCENARIO(opposite_orders_in_one_thread, WARNING("order-inversion"), SHOWS("from one thread"),
	 SHOWS("takes mutex left while holding mutex right"),
	 SHOWS("takes mutex right while holding mutex left"))
{
	left_then_right();
	right_then_left();
}

SCENARIO(opposite_orders_in_two_threads, WARNING("order-inversion"), SHOWS("several threads"),
	 STACK("take nest left_then_right"), STACK("take nest right_then_left"))
{
	run_in_thread(left_then_right);
	run_in_thread(right_then_left);
}

SCENARIO(found_before_blocking, WARNING("order-inversion"))
{
	left_then_right();
	take(&left);
	struct actor waiter = spawn(right_then_left);
	await_findings(1);
	release(&left);
	join(waiter);
}

SCENARIO(hand_over_hand, SILENT)
{
	for (int pass = 0; pass < 2; pass++) {
		take(&left);
		take(&middle);
		release(&left);
		take(&right);
		release(&middle);
		release(&right);
	}
}

SCENARIO(released_out_of_order_is_not_held, SILENT)
{
	take(&left);
	OK(pthread_mutex_trylock(&middle));
	release(&left);
	take(&right);
	release(&middle);
	release(&right);
	/* This would close a ring of three, were there an edge into middle. */
	nest(&right, &left);
}

SCENARIO(edge_passes_a_trylock, WARNING("order-inversion"), SHOWS("between 2 locks"))
{
	take(&left);
	OK(pthread_mutex_trylock(&middle));
	take(&right);
	release(&right);
	release(&middle);
	release(&left);
	right_then_left();
}

SCENARIO(retaking_a_recursive_mutex_makes_no_edge, SILENT)
{
	make_mutex(&left, PTHREAD_MUTEX_RECURSIVE, 0);
	take(&left);
	nest(&right, &left);
	release(&left);
}

SCENARIO(recursive_mutex_is_held_until_the_last_unlock, WARNING("order-inversion"))
{
	make_mutex(&left, PTHREAD_MUTEX_RECURSIVE, 0);
	take(&left);
	nest(&left, &middle);
	take(&right);
	release(&right);
	release(&left);
	right_then_left();
}

static void ring(size_t length, bool closed)
{
	pthread_mutex_t *locks = mutexes(length);
	for (size_t i = 0; i + !closed < length; i++)
		nest(&locks[i], &locks[(i + 1) % length]);
}

SCENARIO(ring_of_3, WARNING("order-inversion"), SHOWS("between 3 locks"))
{
	ring(3, true);
}

SCENARIO(ring_of_5000, WARNING("order-inversion"), SHOWS("between 5000 locks"))
{
	ring(5000, true);
}

SCENARIO(chain_of_5000, SILENT)
{
	ring(5000, false);
}

static pthread_mutex_t *hold_many_at_once(size_t count)
{
	pthread_mutex_t *locks = mutexes(count);
	for (size_t i = 0; i < count; i++)
		take(&locks[i]);
	for (size_t i = 0; i < count; i++)
		release(&locks[i]);
	return locks;
}

SCENARIO(many_held_in_order, SILENT)
{
	pthread_mutex_t *locks = hold_many_at_once(3000);
	nest(&locks[0], &locks[2999]);
}

SCENARIO(many_held_first_against_last, WARNING("order-inversion"))
{
	pthread_mutex_t *locks = hold_many_at_once(3000);
	nest(&locks[2999], &locks[0]);
}

SCENARIO(many_held_two_in_the_middle, WARNING("order-inversion"))
{
	pthread_mutex_t *locks = hold_many_at_once(3000);
	nest(&locks[2000], &locks[1000]);
}

enum { CROWD = 300 };
static pthread_barrier_t all_alive;

static void join_the_crowd(void)
{
	left_then_right();
	pthread_barrier_wait(&all_alive);
}

SCENARIO(many_threads, WARNING("order-inversion"))
{
	static struct actor crowd[CROWD];
	OK(pthread_barrier_init(&all_alive, NULL, CROWD));
	for (int i = 0; i < CROWD; i++)
		crowd[i] = spawn(join_the_crowd);
	for (int i = 0; i < CROWD; i++)
		join(crowd[i]);
	run_in_thread(right_then_left);
}

SCENARIO(many_locks, WARNING("order-inversion"))
{
	pthread_mutex_t *locks = mutexes(100000);
	for (size_t i = 0; i < 100000; i++)
		nest(&left, &locks[i]);
	nest(&locks[77777], &left);
}

SCENARIO(the_same_mistake_again, WARNING("order-inversion"))
{
	for (int i = 0; i < 100; i++) {
		left_then_right();
		right_then_left();
	}
}

SCENARIO(the_same_stacks_on_other_objects, WARNING("order-inversion"), LOGS("\"count\":99}"))
{
	pthread_mutex_t *locks = mutexes(200);
	for (size_t i = 0; i < 200; i += 2) {
		nest(&locks[i], &locks[i + 1]);
		nest(&locks[i + 1], &locks[i]);
	}
}

FRAME static void both_ways(pthread_mutex_t *pair)
{
	nest(&pair[0], &pair[1]);
	nest(&pair[1], &pair[0]);
}

SCENARIO(different_callers_of_one_helper, WARNINGS(2, "order-inversion"))
{
	both_ways(mutexes(2));
	both_ways(mutexes(2));
}

SCENARIO(checking_goes_on_after_a_report, WARNINGS(2, "order-inversion"), ERROR("bad-unlock"))
{
	left_then_right();
	right_then_left();
	pthread_mutex_unlock(&middle);
	nest(&middle, &right);
	nest(&right, &middle);
}

/* How strong the evidence is. */

SCENARIO(says_how_many_threads_it_needs, WARNING("order-inversion"),
	 SHOWS("can deadlock if 2 threads reach these places at once"), HIDES("more threads"),
	 HIDES("during exit"))
{
	run_in_thread(left_then_right);
	right_then_left();
}

SCENARIO(needs_more_threads_than_took_part, WARNING("order-inversion"), SHOWS("if 3 threads"),
	 SHOWS("more threads than took part"), LOGS("it needs 3, and these orders came from 2"))
{
	nest(&left, &middle);
	nest(&middle, &right);
	run_in_thread(right_then_left);
}

SCENARIO(an_order_seen_only_during_exit, WARNING("order-inversion"), SHOWS("only during exit"))
{
	OK(atexit(right_then_left));
	left_then_right();
}

SCENARIO(an_order_seen_before_exit_too, WARNING("order-inversion"), HIDES("during exit"))
{
	OK(atexit(right_then_left));
	right_then_left();
	left_then_right();
}

/* A lock that is taken for the first time by the function that has just initialised it. */

static pthread_mutex_t *buffer;

FRAME static void publish(void)
{
	OK(pthread_mutex_init(buffer, NULL));
	nest(&left, buffer);
}

static void look_up(void)
{
	nest(&left, buffer);
}

static void write_back(void)
{
	nest(buffer, &left);
}

/* p publishes a new lock, l takes that order again, w takes the opposite one, and n gives the outer
 * lock a node, so that the new lock keeps its first order in its own bytes. */
static void play_cache(const char *parts)
{
	buffer = mutexes(1);
	for (; *parts; parts++)
		(*parts == 'p'   ? publish
		 : *parts == 'l' ? look_up
		 : *parts == 'w' ? write_back
				 : left_then_right)();
}

#define CACHE_SCENARIO(name, parts, ...) \
	SCENARIO(name, __VA_ARGS__)      \
	{                                \
		play_cache(parts);       \
	}
#define NEWBORN NOTE("order-inversion"), SHOWS("first use of a new lock")
#define THEN_A_WARNING NEWBORN, WARNING("order-inversion"), STACK("take nest look_up")

CACHE_SCENARIO(a_newborn_order, "pww", NEWBORN)
CACHE_SCENARIO(a_newborn_order_in_a_mark, "npww", NEWBORN)
CACHE_SCENARIO(a_newborn_order_with_classes, "npww", NEWBORN, OPTIONS("classes=1"))
CACHE_SCENARIO(a_newborn_order_taken_again_later, "pwl", THEN_A_WARNING)
CACHE_SCENARIO(a_newborn_order_in_a_mark_taken_again_later, "npwl", THEN_A_WARNING)
CACHE_SCENARIO(a_newborn_order_taken_again_first, "plw", WARNING("order-inversion"))
CACHE_SCENARIO(a_newborn_order_in_a_mark_taken_again_first, "npllw", WARNING("order-inversion"))

SCENARIO(a_newborn_order_taken_again_at_the_same_place, WARNING("order-inversion"))
{
	left_then_right();
	OK(pthread_mutex_init(buffer = mutexes(1), NULL));
	for (volatile int round = 0; round < 2; round++)
		look_up();
	write_back();
}

SCENARIO(a_newborn_rwlock, NEWBORN)
{
	pthread_rwlock_t table;
	OK(pthread_rwlock_init(&table, NULL));
	take(&left);
	OK(pthread_rwlock_wrlock(&table));
	release(&left);
	take(&left);
	release(&left);
	OK(pthread_rwlock_unlock(&table));
}

SCENARIO(a_static_lock_is_never_newborn, WARNING("order-inversion"))
{
	buffer = &middle;
	publish();
	write_back();
}

FRAME static void make_buffer(void)
{
	OK(pthread_mutex_init(buffer = mutexes(1), NULL));
}

SCENARIO(its_maker_has_returned, WARNING("order-inversion"))
{
	make_buffer();
	look_up();
	write_back();
}

SCENARIO(another_thread_took_it_first, WARNING("order-inversion"))
{
	OK(pthread_mutex_init(buffer = mutexes(1), NULL));
	run_in_thread(write_back);
	look_up();
}
