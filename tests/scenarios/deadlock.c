/* Cycles of threads that wait for each other's locks. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <threads.h>
#include <unistd.h>

static pthread_mutex_t left, right;
static pthread_rwlock_t table;

FRAME static void cross(pthread_mutex_t *held, pthread_mutex_t *wanted)
{
	take(held);
	meet(2);
	take(wanted);
}

static void from_the_left(void)
{
	cross(&left, &right);
}

static void from_the_right(void)
{
	cross(&right, &left);
}

/* The second thread asks only once the first is blocked, so the cycle has already happened when
 * the inversion is seen, and the deadlock is the one report. */
static void cross_in_turn(void)
{
	take(&right);
	struct actor other = spawn(from_the_left);
	meet(2);
	await_blocked(other.tid);
	take(&left);
}

SCENARIO(
	two_threads, ERROR("deadlock"), HANGS, SHOWS("deadlock between 2 threads"),
	STACK("take cross from_the_left"), STACK("take cross_in_turn two_threads main"),
	MATCHES("(lock loop on 0x[0-9a-f]+ key 0x[12] pc 0x[0-9a-f]+ held by pc 0x[0-9a-f]+.*){2}"))
{
	cross_in_turn();
}

SCENARIO(two_threads_at_the_same_moment, ERROR("deadlock"), HANGS)
{
	run_together(from_the_left, from_the_right);
}

SCENARIO(with_lock_loops_off, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=0"))
{
	cross_in_turn();
}

SCENARIO(while_another_thread_runs, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"))
{
	spawn(sleep_for_ever);
	cross_in_turn();
}

SCENARIO(predicted_and_then_real, WARNING("order-inversion"), ERROR("deadlock"), HANGS)
{
	nest(&left, &right);
	nest(&right, &left);
	cross_in_turn();
}

static void make_both(int type, int traits)
{
	make_mutex(&left, type, traits);
	make_mutex(&right, type, traits);
}

SCENARIO(recursive_mutexes, ERROR("deadlock"), HANGS)
{
	make_both(PTHREAD_MUTEX_RECURSIVE, 0);
	cross_in_turn();
}

SCENARIO(robust_mutexes, ERROR("deadlock"), HANGS)
{
	make_both(PTHREAD_MUTEX_ERRORCHECK, MUTEX_ROBUST);
	cross_in_turn();
}

SCENARIO(inheriting_mutexes, ERROR("deadlock"), HANGS)
{
	make_both(PTHREAD_MUTEX_NORMAL, MUTEX_INHERIT);
	cross_in_turn();
}

static pthread_spinlock_t spins[2];
static mtx_t mtxs[2];
static atomic_int next_seat;

static void cross_spin_locks(void)
{
	int seat = next_seat++;
	OK(pthread_spin_lock(&spins[seat]));
	meet(2);
	OK(pthread_spin_lock(&spins[!seat]));
}

SCENARIO(spin_locks, ERROR("deadlock"), HANGS, SHOWS("spin lock spins[1]"))
{
	OK(pthread_spin_init(&spins[0], 0));
	OK(pthread_spin_init(&spins[1], 0));
	run_together(cross_spin_locks, cross_spin_locks);
}

static void cross_mtxs(void)
{
	int seat = next_seat++;
	OK(mtx_lock(&mtxs[seat]));
	meet(2);
	OK(mtx_lock(&mtxs[!seat]));
}

SCENARIO(c11_mutexes, ERROR("deadlock"), HANGS)
{
	OK(mtx_init(&mtxs[0], mtx_plain));
	OK(mtx_init(&mtxs[1], mtx_plain));
	run_together(cross_mtxs, cross_mtxs);
}

enum { DINERS = 40 };

static void dine(void)
{
	static pthread_mutex_t forks[DINERS];
	int seat = next_seat++;
	take(&forks[seat]);
	meet(DINERS);
	take(&forks[(seat + 1) % DINERS]);
}

SCENARIO(forty_threads, ERROR("deadlock"), HANGS, SHOWS("between 40 threads"),
	 MATCHES("(lock loop on .*){40}"))
{
	for (int i = 1; i < DINERS; i++)
		spawn(dine);
	dine();
}

static void want_left(void)
{
	take(&left);
}

SCENARIO(a_thread_behind_the_cycle_adds_no_report, ERROR("deadlock"),
	 OPTIONS("on_deadlock=wait:loop_ms=500"))
{
	spawn(cross_in_turn);
	await_findings(1);
	await_blocked(spawn(want_left).tid);
	pass_time(700);
	_exit(0);
}

static void read_and_idle(void)
{
	OK(pthread_rwlock_rdlock(&table));
	meet(2);
	sleep_for_ever();
}

static void read_then_want_left(void)
{
	OK(pthread_rwlock_rdlock(&table));
	take(&left);
}

SCENARIO(a_writer_and_one_of_several_readers, ERROR("deadlock"), HANGS, SHOWS("between 2 threads"),
	 STACK("read_then_want_left"), HIDES("read_and_idle"))
{
	take(&left);
	spawn(read_and_idle);
	meet(2);
	await_blocked(spawn(read_then_want_left).tid);
	spawn(read_and_idle);
	meet(2);
	OK(pthread_rwlock_wrlock(&table));
}

static void write_table(void)
{
	OK(pthread_rwlock_wrlock(&table));
}

SCENARIO(a_reader_behind_a_waiting_writer, WARNING("order-inversion"), ERROR("deadlock"), HANGS,
	 SHOWS("between 3 threads"))
{
	table = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
	take(&left);
	await_blocked(spawn(read_then_want_left).tid);
	await_blocked(spawn(write_table).tid);
	OK(pthread_rwlock_rdlock(&table));
}

static void left_then_right(void)
{
	nest(&left, &right);
}

SCENARIO(a_time_out_breaks_the_cycle, NOTE("order-inversion"), HIDES("at the same time"))
{
	take(&right);
	struct actor other = spawn(left_then_right);
	await_blocked(other.tid);
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 200);
	CHECK(pthread_mutex_timedlock(&left, &deadline) == ETIMEDOUT);
	release(&right);
	join(other);
}

static int64_t ms_now(void)
{
	struct timespec now = ms_from_now(CLOCK_MONOTONIC, 0);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Each waits for the other's lock all the time, but never while holding its own. */
static void alternate(void)
{
	int seat = next_seat++;
	for (int64_t end = ms_now() + 300; ms_now() < end; seat = !seat) {
		take(seat ? &left : &right);
		sched_yield();
		release(seat ? &left : &right);
	}
}

SCENARIO(no_cycle_from_stale_readings, SILENT)
{
	struct actor actors[8];
	for (int i = 0; i < 8; i++)
		actors[i] = spawn(alternate);
	for (int i = 0; i < 8; i++)
		join(actors[i]);
}

static void stall(int number)
{
	(void)number;
	reach_stage(1);
	await_stage(2);
}

static void pass_through_table(void)
{
	take(&left);
	OK(pthread_rwlock_wrlock(&table));
	OK(pthread_rwlock_unlock(&table));
	release(&left);
}

static void end_the_stall(void)
{
	await_blocked(getpid());
	pass_time(150);
	reach_stage(2);
}

/* The other thread's published wait is out of date: its lock is free, but it cannot run. */
SCENARIO(no_cycle_through_a_lock_that_was_released, SILENT)
{
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = stall}, NULL));
	OK(pthread_rwlock_wrlock(&table));
	struct actor other = spawn(pass_through_table);
	await_blocked(other.tid);
	OK(pthread_kill(other.thread, SIGUSR1));
	await_stage(1);
	OK(pthread_rwlock_unlock(&table));
	spawn(end_the_stall);
	take(&left);
	join(other);
}

static void close_the_cycle(void)
{
	take(&right);
	meet(2);
	await_stage(1);
	reach_stage(2);
	take(&left);
}

/* The 100 ms count from when the closing thread sleeps, so that a slow machine cannot spend them.
 */
SCENARIO(reported_within_100_ms, ERROR("deadlock"), OPTIONS("on_deadlock=wait:loop_ms=600000"))
{
	struct actor closer = spawn(close_the_cycle), other = spawn(from_the_left);
	await_blocked(other.tid);
	pass_time(300);
	reach_stage(1);
	await_stage(2);
	await_blocked(closer.tid);
	if (findings_so_far() == 0)
		pass_time(100);
	CHECK(findings_so_far() == 1);
	_exit(0);
}
