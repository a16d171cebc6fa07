/* Only cycles that can deadlock: gates, readers and the bound of the search. */
#include "tests/scenarios/harness/scenario.h"

static pthread_mutex_t gate, other_gate, left, middle, right;
static pthread_rwlock_t catalog, index_lock;
static pthread_rwlock_t writers_first = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

FRAME static void nest_under(pthread_mutex_t *guard, pthread_mutex_t *outer, pthread_mutex_t *inner)
{
	take(guard);
	nest(outer, inner);
	release(guard);
}

SCENARIO(one_gate_around_both_orders, SILENT)
{
	nest_under(&gate, &left, &right);
	nest_under(&gate, &right, &left);
}

SCENARIO(gate_taken_by_trylock, SILENT)
{
	OK(pthread_mutex_trylock(&gate));
	nest(&left, &right);
	nest(&right, &left);
}

SCENARIO(different_gates, WARNING("order-inversion"))
{
	nest_under(&gate, &left, &right);
	nest_under(&other_gate, &right, &left);
}

SCENARIO(later_seen_without_the_gate, WARNING("order-inversion"),
	 STACK("take nest later_seen_without_the_gate"))
{
	nest_under(&gate, &left, &right);
	nest_under(&gate, &right, &left);
	CHECK(findings_so_far() == 0);
	nest(&left, &right);
}

FRAME static void nest_perhaps_gated(bool gated)
{
	if (gated)
		take(&gate);
	nest(&left, &right);
	if (gated)
		release(&gate);
}

SCENARIO(the_same_stack_without_the_gate, WARNING("order-inversion"))
{
	nest_under(&gate, &right, &left);
	for (volatile int round = 0; round < 4; round++) {
		CHECK(findings_so_far() == 0);
		nest_perhaps_gated(round < 3);
	}
}

SCENARIO(either_gate_against_both, SILENT)
{
	nest_under(&gate, &left, &right);
	nest_under(&other_gate, &left, &right);
	take(&gate);
	nest_under(&other_gate, &right, &left);
}

SCENARIO(gate_on_two_edges_of_three, SILENT)
{
	nest_under(&gate, &left, &middle);
	nest(&middle, &right);
	nest_under(&gate, &right, &left);
}

SCENARIO(gate_on_one_edge_of_three, WARNING("order-inversion"), SHOWS("between 3 locks"))
{
	nest_under(&gate, &left, &middle);
	nest(&middle, &right);
	nest(&right, &left);
}

SCENARIO(harmless_cycle_hides_no_real_one, WARNING("order-inversion"), SHOWS("between 3 locks"))
{
	nest_under(&gate, &left, &right);
	nest(&left, &middle);
	nest(&middle, &right);
	nest_under(&gate, &right, &left);
}

typedef int rwlock_call(pthread_rwlock_t *lock);
#define READ pthread_rwlock_rdlock
#define WRITE pthread_rwlock_wrlock

static void both_orders_under(rwlock_call *first, rwlock_call *second)
{
	OK(first(&catalog));
	nest(&left, &right);
	OK(pthread_rwlock_unlock(&catalog));
	OK(second(&catalog));
	nest(&right, &left);
}

SCENARIO(read_holds_are_no_gate, WARNING("order-inversion"))
{
	both_orders_under(READ, READ);
}

SCENARIO(a_write_hold_gates_a_read_hold, SILENT)
{
	both_orders_under(WRITE, READ);
}

FRAME static void nest_rwlocks(rwlock_call *hold, pthread_rwlock_t *outer, rwlock_call *want,
			       pthread_rwlock_t *inner)
{
	OK(hold(outer));
	OK(want(inner));
	OK(pthread_rwlock_unlock(inner));
	OK(pthread_rwlock_unlock(outer));
}

SCENARIO(reads_in_both_orders, SILENT)
{
	nest_rwlocks(READ, &catalog, READ, &index_lock);
	nest_rwlocks(READ, &index_lock, READ, &catalog);
}

SCENARIO(a_read_passes_a_read, SILENT)
{
	nest_rwlocks(READ, &catalog, WRITE, &index_lock);
	nest_rwlocks(WRITE, &index_lock, READ, &catalog);
}

SCENARIO(a_read_waits_for_a_read_where_writers_go_first, WARNING("order-inversion"),
	 SHOWS("reads rwlock writers_first"), SHOWS("Writers go first"))
{
	nest_rwlocks(READ, &writers_first, WRITE, &index_lock);
	nest_rwlocks(WRITE, &index_lock, READ, &writers_first);
}

SCENARIO(plain_writer_preference_is_ignored_by_glibc, SILENT)
{
	pthread_rwlockattr_t attributes;
	OK(pthread_rwlockattr_init(&attributes));
	OK(pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NP));
	OK(pthread_rwlock_init(&catalog, &attributes));
	nest_rwlocks(READ, &catalog, WRITE, &index_lock);
	nest_rwlocks(WRITE, &index_lock, READ, &catalog);
	nest_rwlocks(READ, &catalog, READ, &catalog);
}

SCENARIO(writes_wait_for_reads, WARNING("order-inversion"), SHOWS("for reading"))
{
	nest_rwlocks(READ, &catalog, WRITE, &index_lock);
	nest_rwlocks(READ, &index_lock, WRITE, &catalog);
}

SCENARIO(reads_wait_for_writes, WARNING("order-inversion"))
{
	nest_rwlocks(WRITE, &catalog, READ, &index_lock);
	nest_rwlocks(WRITE, &index_lock, READ, &catalog);
}

SCENARIO(a_harmless_read_later_becomes_a_write, WARNING("order-inversion"))
{
	nest_rwlocks(READ, &catalog, WRITE, &index_lock);
	for (volatile int round = 0; round < 3; round++) {
		CHECK(findings_so_far() == 0);
		nest_rwlocks(WRITE, &index_lock, round < 2 ? READ : WRITE, &catalog);
	}
}

SCENARIO(a_timed_order_hides_no_untimed_one, NOTE("order-inversion"), WARNING("order-inversion"))
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 60000);
	nest(&left, &right);
	take(&right);
	OK(pthread_mutex_timedlock(&left, &deadline));
	release(&left);
	take(&left);
}

/* A ladder whose every path takes `gate` twice, but only on its last two rungs. */
static void climb_gated_ladder(int rungs)
{
	static pthread_mutex_t ladder[40][2];
	for (int side = 0; side < 2; side++) {
		nest(&left, &ladder[0][side]);
		for (int rung = 1; rung < rungs; rung++) {
			nest(&ladder[rung - 1][0], &ladder[rung][side]);
			nest(&ladder[rung - 1][1], &ladder[rung][side]);
		}
		nest_under(&gate, &ladder[rungs - 1][side], &middle);
	}
	nest_under(&gate, &middle, &right);
	nest(&right, &left);
}

SCENARIO(search_within_its_bound, SILENT)
{
	climb_gated_ladder(8);
}

SCENARIO(search_says_when_it_gives_up, NOTICE("search-bound"), SHOWS("may be missed"))
{
	climb_gated_ladder(40);
}
