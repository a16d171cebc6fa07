/* Long waits that are no cycle. */
#include "tests/scenarios/harness/scenario.h"

#include <lockloop/annotate.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SOON OPTIONS("loop_ms=50")

static pthread_mutex_t busy, further;
static pthread_rwlock_t table;
static int pipe_ends[2];

static void want_busy(void)
{
	take(&busy);
	release(&busy);
}

static void hold_until_reported(void)
{
	take(&busy);
	struct actor waiter = spawn(want_busy);
	await_findings(1);
	pass_time(150);
	release(&busy);
	join(waiter);
}

SCENARIO(one_report_and_the_wait_goes_on, WARNING("lock-loop"), SOON, STACK("take want_busy"),
	 STACK("take hold_until_reported"), SHOWS("waits for mutex busy, held by thread"),
	 MATCHES("lock loop on 0x[0-9a-f]+ key 0x2 pc 0x[0-9a-f]+ held by pc 0x[0-9a-f]{4,}"))
{
	hold_until_reported();
}

SCENARIO(robust_mutex, WARNING("lock-loop"), SOON)
{
	make_mutex(&busy, PTHREAD_MUTEX_NORMAL, MUTEX_ROBUST);
	hold_until_reported();
}

SCENARIO(inheriting_mutex, WARNING("lock-loop"), SOON)
{
	make_mutex(&busy, PTHREAD_MUTEX_NORMAL, MUTEX_INHERIT);
	hold_until_reported();
}

static void hold_briefly(void)
{
	take(&busy);
	struct actor waiter = spawn(want_busy);
	await_blocked(waiter.tid);
	pass_time(150);
	release(&busy);
	join(waiter);
}

SCENARIO(a_shorter_wait, SILENT, OPTIONS("loop_ms=60000"))
{
	hold_briefly();
}

SCENARIO(turned_off, SILENT, OPTIONS("loop_ms=0"))
{
	hold_briefly();
}

SCENARIO(a_long_hold_that_nobody_waits_for, SILENT, SOON)
{
	take(&busy);
	pass_time(150);
	release(&busy);
}

static void want_busy_with_a_time_out(void)
{
	struct timespec deadline = ms_from_now(CLOCK_MONOTONIC, 60000);
	OK(pthread_mutex_clocklock(&busy, CLOCK_MONOTONIC, &deadline));
	release(&busy);
}

SCENARIO(a_long_timed_wait, WARNING("lock-loop"), SOON, SHOWS("its time-out"))
{
	take(&busy);
	struct actor waiter = spawn(want_busy_with_a_time_out);
	await_findings(1);
	release(&busy);
	join(waiter);
}

FRAME static void read_the_pipe(void)
{
	char byte;
	take(&busy);
	CHECK(read(pipe_ends[0], &byte, 1) == 1);
}

SCENARIO(holder_is_in_a_system_call, WARNING("lock-loop"), SOON,
	 MATCHES("blocked in a system call.*read.*read_the_pipe"))
{
	OK(pipe(pipe_ends));
	await_syscall(spawn(read_the_pipe).tid, SYS_read);
	spawn(want_busy);
	await_findings(1);
}

static pthread_cond_t news;

FRAME static void wait_for_news(void)
{
	take(&busy);
	take(&further);
	OK(pthread_cond_wait(&news, &further));
}

SCENARIO(holder_waits_on_a_cond, WARNING("lock-loop"), SOON, SHOWS("condition variable news"))
{
	await_blocked(spawn(wait_for_news).tid);
	spawn(want_busy);
	await_findings(1);
}

static void busy_then_further(void)
{
	nest(&busy, &further);
}

SCENARIO(holder_waits_for_another_lock, WARNINGS(2, "lock-loop"), SOON,
	 MATCHES("waits for mutex busy.*waits for mutex further"))
{
	take(&further);
	await_blocked(spawn(busy_then_further).tid);
	spawn(want_busy);
	await_findings(2);
}

FRAME static void one_reader(void)
{
	OK(pthread_rwlock_rdlock(&table));
}

static void another_reader(void)
{
	OK(pthread_rwlock_rdlock(&table));
	reach_stage(1);
	sleep_for_ever();
}

static void write_table(void)
{
	OK(pthread_rwlock_wrlock(&table));
}

SCENARIO(every_reader_is_named, WARNING("lock-loop"), SOON, STACK("one_reader"),
	 STACK("another_reader"), STACK("write_table"))
{
	one_reader();
	spawn(another_reader);
	await_stage(1);
	spawn(write_table);
	await_findings(1);
}

static pthread_spinlock_t spin;

static void want_spin(void)
{
	OK(pthread_spin_lock(&spin));
	OK(pthread_spin_unlock(&spin));
}

SCENARIO(spin_lock, WARNING("lock-loop"), SOON, SHOWS("spin lock spin"))
{
	OK(pthread_spin_init(&spin, 0));
	OK(pthread_spin_lock(&spin));
	struct actor waiter = spawn(want_spin);
	await_findings(1);
	OK(pthread_spin_unlock(&spin));
	join(waiter);
}

static void want_to_write_table(void)
{
	OK(pthread_rwlock_wrlock(&table));
	OK(pthread_rwlock_unlock(&table));
}

SCENARIO(shared_rwlock_that_prefers_writers, WARNING("lock-loop"), SOON,
	 STACK("want_to_write_table"))
{
	pthread_rwlockattr_t attributes;
	OK(pthread_rwlockattr_init(&attributes));
	OK(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	OK(pthread_rwlockattr_setkind_np(&attributes,
					 PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP));
	OK(pthread_rwlock_init(&table, &attributes));
	OK(pthread_rwlock_rdlock(&table));
	struct actor waiter = spawn(want_to_write_table);
	await_findings(1);
	OK(pthread_rwlock_unlock(&table));
	join(waiter);
}

SCENARIO(priority_protect_mutex, WARNING("lock-loop"), SOON, STACK("take want_busy"))
{
	pthread_mutexattr_t attributes;
	if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){1}) != 0)
		scenario_skip("real-time priorities are not allowed");
	OK(pthread_mutexattr_init(&attributes));
	OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT));
	OK(pthread_mutexattr_setprioceiling(&attributes, 1));
	OK(pthread_mutex_init(&busy, &attributes));
	hold_until_reported();
}

static atomic_bool home_made;

static void take_home_made(void)
{
	lockloop_acquiring(&home_made, 0);
	/* The alarm must not show as EINTR. */
	while (atomic_exchange(&home_made, true))
		OK(usleep(7000));
	lockloop_acquired(&home_made, 0);
}

static void release_home_made(void)
{
	lockloop_releasing(&home_made);
	home_made = false;
}

static void want_home_made(void)
{
	take_home_made();
	release_home_made();
}

SCENARIO(annotated_lock, WARNING("lock-loop"), SOON, STACK("take_home_made want_home_made"))
{
	take_home_made();
	struct actor waiter = spawn(want_home_made);
	await_findings(1);
	release_home_made();
	join(waiter);
}

static pthread_cond_t called;

static void wait_to_be_called(void)
{
	take(&busy);
	OK(pthread_cond_wait(&called, &busy));
	release(&busy);
}

SCENARIO(retaking_a_conds_mutex, WARNING("lock-loop"), SOON, SHOWS("without retaking mutex busy"),
	 STACK("wait_to_be_called"))
{
	struct actor waiter = spawn(wait_to_be_called);
	await_blocked(waiter.tid);
	take(&busy);
	OK(pthread_cond_signal(&called));
	while (!findings_so_far())
		OK(usleep(5000));
	release(&busy);
	join(waiter);
}

SCENARIO(a_cond_waiter_that_was_not_woken_needs_no_mutex, SILENT, SOON)
{
	struct actor waiter = spawn(wait_to_be_called);
	await_blocked(waiter.tid);
	take(&busy);
	OK(usleep(200000));
	release(&busy);
	OK(pthread_cond_signal(&called));
	join(waiter);
}
