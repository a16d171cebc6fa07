/* Waits beyond one process's locks: joins, once, ended holders and other processes. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <sys/mman.h>
#include <threads.h>
#include <unistd.h>

/* A standstill cannot be what finds these. */
#define AT_ONCE HANGS, OPTIONS("loop_ms=600000")

static pthread_mutex_t state;
static pthread_rwlock_t table;

static void want_state(void)
{
	take(&state);
	release(&state);
}

SCENARIO(join_of_a_thread_that_wants_my_lock, ERROR("deadlock"), AT_ONCE, STACK("take want_state"),
	 STACK("join join_of_a_thread_that_wants_my_lock"))
{
	take(&state);
	struct actor worker = spawn(want_state);
	await_blocked(worker.tid);
	join(worker);
}

static void want_state_once_joined(void)
{
	await_blocked(getpid());
	want_state();
}

SCENARIO(the_lock_closes_the_cycle, ERROR("deadlock"), AT_ONCE)
{
	take(&state);
	run_in_thread(want_state_once_joined);
}

static int c11_worker(void *unused)
{
	(void)unused;
	want_state();
	return 42;
}

static void join_a_c11_thread(void)
{
	thrd_t worker;
	int result;
	OK(thrd_create(&worker, c11_worker, NULL));
	OK(thrd_join(worker, &result));
	CHECK(result == 42);
}

SCENARIO(c11_join_under_the_lock, ERROR("deadlock"), AT_ONCE, STACK("want_state c11_worker"))
{
	take(&state);
	join_a_c11_thread();
}

SCENARIO(c11_join_without_it, SILENT)
{
	join_a_c11_thread();
}

static void work_a_while(void)
{
	pass_time(150);
}

SCENARIO(a_long_join_under_a_lock, SILENT, OPTIONS("loop_ms=30"))
{
	take(&state);
	run_in_thread(work_a_while);
}

SCENARIO(a_timed_join, SILENT)
{
	take(&state);
	struct actor worker = spawn(want_state);
	await_blocked(worker.tid);
	struct timespec deadline = ms_from_now(CLOCK_MONOTONIC, 150);
	CHECK(pthread_clockjoin_np(worker.thread, NULL, CLOCK_MONOTONIC, &deadline) == ETIMEDOUT);
	release(&state);
	join(worker);
}

static struct actor first;

static void join_first(void)
{
	join(first);
}

static void join_a_joiner(void)
{
	run_in_thread(join_first);
}

SCENARIO(a_ring_of_joins, ERROR("deadlock"), AT_ONCE, HIDES("in one order"),
	 SHOWS("between 3 threads"))
{
	first.thread = pthread_self();
	run_in_thread(join_a_joiner);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static once_flag c11_once = ONCE_FLAG_INIT;

static void set_up(void)
{
	OK(pthread_once(&once, want_state));
}

static void set_up_in_c11(void)
{
	call_once(&c11_once, want_state);
}

static void set_up_under_the_lock(void (*how)(void))
{
	take(&state);
	await_blocked(spawn(how).tid);
	how();
}

SCENARIO(once_wants_my_lock, ERROR("deadlock"), AT_ONCE, SHOWS("once once"), SHOWS("want_state"))
{
	set_up_under_the_lock(set_up);
}

SCENARIO(call_once_wants_my_lock, ERROR("deadlock"), AT_ONCE, SHOWS("once c11_once"))
{
	set_up_under_the_lock(set_up_in_c11);
}

SCENARIO(a_finished_once_under_the_lock, SILENT)
{
	set_up();
	take(&state);
	set_up();
}

static void set_up_recursively(void)
{
	OK(pthread_once(&once, set_up));
}

SCENARIO(once_within_itself, ERROR("recursive-lock"), AT_ONCE)
{
	set_up_recursively();
}

static void set_up_slowly(void)
{
	OK(pthread_once(&once, work_a_while));
}

SCENARIO(a_slow_once, SILENT, OPTIONS("loop_ms=30"))
{
	run_together(set_up_slowly, set_up_slowly);
}

static void end_thread(void)
{
	pthread_exit(NULL);
}

static void abandon_set_up(void)
{
	OK(pthread_once(&once, end_thread));
}

SCENARIO(an_abandoned_once_runs_again, SILENT)
{
	run_in_thread(abandon_set_up);
	set_up();
}

static void leave_state_locked(void)
{
	take(&state);
}

SCENARIO(holder_has_ended, WARNING("exit-while-locked"), ERROR("deadlock"), AT_ONCE,
	 MATCHES("has ended.*want_state.*leave_state_locked"))
{
	run_in_thread(leave_state_locked);
	want_state();
}

static void end_once_wanted(void)
{
	take(&state);
	reach_stage(1);
	await_blocked(getpid());
}

SCENARIO(holder_ends_during_the_wait, WARNING("exit-while-locked"), ERROR("deadlock"), AT_ONCE)
{
	spawn(end_once_wanted);
	await_stage(1);
	want_state();
}

static void leave_table_read(void)
{
	OK(pthread_rwlock_rdlock(&table));
}

SCENARIO(reader_has_ended, WARNING("exit-while-locked"), ERROR("deadlock"), AT_ONCE)
{
	run_in_thread(leave_table_read);
	OK(pthread_rwlock_wrlock(&table));
}

SCENARIO(robust_holder_has_ended, NOTE("exit-while-locked"))
{
	make_mutex(&state, PTHREAD_MUTEX_NORMAL, MUTEX_ROBUST);
	run_in_thread(leave_state_locked);
	CHECK(pthread_mutex_lock(&state) == EOWNERDEAD);
	OK(pthread_mutex_consistent(&state));
	release(&state);
	want_state();
}

static pthread_mutex_t *shared;

static void share_two_mutexes(int traits)
{
	shared = shared_memory(2 * sizeof *shared);
	make_mutex(&shared[0], PTHREAD_MUTEX_NORMAL, MUTEX_SHARED | traits);
	make_mutex(&shared[1], PTHREAD_MUTEX_NORMAL, MUTEX_SHARED | traits);
}

FRAME static void cross_from(int side)
{
	take(&shared[side]);
	meet(2);
	pthread_mutex_lock(&shared[!side]);
}

static void one_process(void)
{
	cross_from(0);
}

static void other_process(void)
{
	cross_from(1);
}

static void deadlock_with(void (*rival)(void))
{
	require_ptrace();
	pid_t one = spawn_process(one_process), other = spawn_process(rival);
	int status = reap(one);
	/* The end of one frees a robust mutex for the other. */
	CHECK(reap(other) == 66 || status == 66);
}

SCENARIO(two_processes, ERROR("deadlock"), OPTIONS("loop_ms=600000"), SHOWS("of process"),
	 STACK("cross_from one_process"), STACK("cross_from other_process"))
{
	share_two_mutexes(0);
	deadlock_with(other_process);
}

SCENARIO(two_processes_with_robust_mutexes, ERROR("deadlock"), OPTIONS("loop_ms=600000"))
{
	share_two_mutexes(MUTEX_ROBUST);
	deadlock_with(other_process);
}

static void other_process_at_another_address(void)
{
	shared = mremap(shared, 0, 2 * sizeof *shared, MREMAP_MAYMOVE);
	CHECK(shared != MAP_FAILED);
	other_process();
}

SCENARIO(two_processes_with_different_mappings, ERROR("deadlock"), OPTIONS("loop_ms=600000"),
	 STACK("cross_from one_process"), STACK("cross_from other_process"))
{
	share_two_mutexes(0);
	deadlock_with(other_process_at_another_address);
}

static void hold_shared(void)
{
	take(&shared[0]);
	reach_stage(1);
}

static void hold_shared_until_reported(void)
{
	hold_shared();
	await_findings(1);
	release(&shared[0]);
}

SCENARIO(another_process_holds_long, WARNING("lock-loop"), OPTIONS("loop_ms=50"),
	 SHOWS("of process"), STACK("take hold_shared hold_shared_until_reported"))
{
	require_ptrace();
	share_two_mutexes(0);
	pid_t holder = spawn_process(hold_shared_until_reported);
	await_stage(1);
	take(&shared[0]);
	OK(reap(holder));
}

static void contend(void)
{
	for (int i = 0; i < 20000; i++)
		nest(&shared[0], &shared[1]);
}

SCENARIO(processes_that_keep_one_order, SILENT)
{
	require_ptrace();
	share_two_mutexes(0);
	pid_t one = spawn_process(contend), other = spawn_process(contend);
	OK(reap(one));
	OK(reap(other));
}

SCENARIO(holding_process_has_ended, ERROR("deadlock"), AT_ONCE)
{
	share_two_mutexes(0);
	OK(reap(spawn_process(hold_shared)));
	take(&shared[0]);
}

SCENARIO(holding_process_of_a_robust_mutex_has_ended, SILENT)
{
	share_two_mutexes(MUTEX_ROBUST);
	OK(reap(spawn_process(hold_shared)));
	CHECK(pthread_mutex_lock(&shared[0]) == EOWNERDEAD);
	release(&shared[0]);
}
