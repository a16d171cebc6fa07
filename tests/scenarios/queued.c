/* Orders that are still in a thread's queue count as if they were in the graph. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

/* Ranks follow addresses at first, so an order from a lower index to a higher one can wait. */
enum { OPENER, OPENED, FIRST, MIDDLE, LAST, LEAF, LOCKS };
enum { ORDERS = 8 };
static pthread_mutex_t locks[LOCKS];

/* Only a known stack takes the fast path, only locks with nodes are queued, and it takes one order
 * to open the queue. So the last two of these are queued. */
static FRAME void take_orders(size_t count)
{
	static const int pairs[ORDERS][2] = {{OPENER, LEAF}, {OPENED, LEAF}, {FIRST, LEAF},
					     {MIDDLE, LEAF}, {LAST, LEAF},   {OPENER, OPENED},
					     {MIDDLE, LAST}, {FIRST, MIDDLE}};
	/* Volatile, or each turn of the loop might get a call site of its own. */
	for (volatile size_t i = 0; i < count; i++)
		nest(&locks[pairs[i][0]], &locks[pairs[i][1]]);
}

static void queue_two_orders(void)
{
	take_orders(ORDERS);
}

static void close_the_cycle(void)
{
	nest(&locks[LAST], &locks[FIRST]);
}

#define CYCLE WARNING("order-inversion"), SHOWS("between 3 locks"), STACK("nest take_orders")

SCENARIO(in_the_same_thread, CYCLE)
{
	queue_two_orders();
	close_the_cycle();
}

static void queue_and_stay(void)
{
	queue_two_orders();
	reach_stage(1);
	await_stage(2);
}

SCENARIO(in_a_thread_that_locks_no_more, CYCLE)
{
	struct actor other = spawn(queue_and_stay);
	await_stage(1);
	close_the_cycle();
	CHECK(findings_so_far() == 1);
	reach_stage(2);
	join(other);
}

static void take_a_lock(void)
{
	take(&locks[LEAF]);
	release(&locks[LEAF]);
}

SCENARIO(in_a_thread_whose_record_is_gone, CYCLE)
{
	run_in_thread(queue_two_orders);
	for (int i = 0; i < 10; i++)
		run_in_thread(take_a_lock);
	close_the_cycle();
}

SCENARIO(in_a_thread_that_a_fork_left_behind, CYCLE)
{
	struct actor other = spawn(queue_and_stay);
	await_stage(1);
	CHECK(reap(spawn_process(close_the_cycle)) == 0);
	reach_stage(2);
	join(other);
}

/* The new lock gets the old one's node. */
SCENARIO(with_a_lock_that_has_been_remade, SILENT)
{
	queue_two_orders();
	OK(pthread_mutex_destroy(&locks[MIDDLE]));
	OK(pthread_mutex_init(&locks[MIDDLE], NULL));
	nest(&locks[MIDDLE], &locks[LEAF]);
	close_the_cycle();
}

SCENARIO(with_a_lock_that_has_been_exempted, SILENT)
{
	queue_two_orders();
	lockloop_exempt(&locks[MIDDLE]);
	close_the_cycle();
}

// NOLINTBEGIN(bugprone-signal-handler): that is the bug under test.
static void take_the_first(int number)
{
	(void)number;
	take(&locks[FIRST]);
	release(&locks[FIRST]);
}
// NOLINTEND(bugprone-signal-handler)

static void handle_and_hold_the_last(void)
{
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = take_the_first}, NULL));
	take(&locks[LAST]);
	release(&locks[LAST]);
	OK(raise(SIGUSR1));
}

SCENARIO(before_a_handler_locks, WARNING("signal-unsafe"), STACK("nest take_orders"))
{
	queue_two_orders();
	handle_and_hold_the_last();
}

static void queue_one_order_and_stay(void)
{
	take_orders(ORDERS - 1);
	reach_stage(1);
	await_stage(2);
}

SCENARIO(after_a_handler_has_locked, WARNING("signal-unsafe"), SHOWS("if 3 threads"))
{
	handle_and_hold_the_last();
	sigset_t all;
	sigfillset(&all);
	OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
	struct actor other = spawn(queue_one_order_and_stay);
	await_stage(1);
	nest(&locks[FIRST], &locks[MIDDLE]);
	reach_stage(2);
	join(other);
}

SCENARIO(each_is_logged, SILENT, OPTIONS("orders=1"))
{
	queue_two_orders();
	const char *path = getenv("SCENARIO_LOG");
	FILE *log = path ? fopen(path, "r") : NULL;
	CHECK(log);
	int records = 0;
	for (int byte; (byte = getc(log)) != EOF;)
		records += byte == '\n';
	CHECK(records == ORDERS);
	OK(fclose(log));
}
