/* Waits that the checker cuts into slices must end when, and only when, they would unwatched. */
#include "tests/host/host.h"

#include <dlfcn.h>
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* Longer than the first two slices of a wait for a lock. */
enum { SEVERAL_SLICES = 50 };

static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_int ready;

static int count_wake_ups(void)
{
	int count = 0;
	take(&left);
	for (; !ready; count++)
		OK(pthread_cond_wait(&changed, &left));
	release(&left);
	return count;
}

/* With short slices, any wait on a busy machine could be a lock loop. */
static void take_without_waiting(pthread_mutex_t *mutex)
{
	while (pthread_mutex_trylock(mutex) != 0)
		sched_yield();
}

static void signal_late(void)
{
	await_blocked(getpid());
	pass_time(SEVERAL_SLICES);
	take_without_waiting(&left);
	ready = true;
	OK(pthread_cond_signal(&changed));
	release(&left);
}

SCENARIO(cond_wait_has_no_spurious_wake_up, SILENT, SHORT_SLICES)
{
	spawn_unseen(signal_late);
	CHECK(count_wake_ups() == 1);
}

static int (*send_signal)(pthread_cond_t *) = pthread_cond_signal;

static void signal_after_holding_long(void)
{
	await_blocked(getpid());
	take_without_waiting(&left);
	pass_time(25);
	ready = true;
	OK(send_signal(&changed));
	release(&left);
}

SCENARIO(signal_while_the_waiter_retakes_its_mutex, SILENT, SHORT_SLICES)
{
	spawn_unseen(signal_after_holding_long);
	CHECK(count_wake_ups() == 1);
}

/* As a plug-in does that was loaded with RTLD_DEEPBIND. */
SCENARIO(signal_that_goes_straight_to_glibc, SILENT, SHORT_SLICES)
{
	send_signal = symbol_of(dlopen("libc.so.6", RTLD_NOW), "pthread_cond_signal");
	alarm(5);
	spawn_unseen(signal_after_holding_long);
	count_wake_ups();
}

enum { TOKENS = 150 };
static atomic_int posted, taken;

static void post_around_slice_ends(void)
{
	for (int i = 0; i < TOKENS; i++) {
		usleep((useconds_t)(4800 + i * 37 % 300));
		take_without_waiting(&left);
		posted++;
		release(&left);
		OK(pthread_cond_signal(&changed));
		while (taken < posted)
			usleep(50);
	}
}

SCENARIO(no_signal_is_lost_at_the_end_of_a_slice, SILENT, OPTIONS("loop_ms=20"))
{
	take(&left);
	spawn_unseen(post_around_slice_ends);
	for (; taken < TOKENS; taken++)
		while (taken == posted)
			OK(pthread_cond_wait(&changed, &left));
	release(&left);
}

enum { TURNS = 5000 };
static int turn;

static void take_turns(int parity)
{
	take(&left);
	for (int i = 0; i < TURNS; i++, turn++) {
		while (turn % 2 != parity)
			OK(pthread_cond_wait(&changed, &left));
		OK(pthread_cond_signal(&changed));
	}
	release(&left);
}

static void take_odd_turns(void)
{
	take_turns(1);
}

SCENARIO(cond_ping_pong, SILENT)
{
	struct actor other = spawn(take_odd_turns);
	take_turns(0);
	join(other);
	CHECK(turn == 2 * TURNS);
}

static pthread_barrier_t barrier;

static void pass_barriers(void)
{
	for (int i = 0; i < TURNS; i++) {
		int result = pthread_barrier_wait(&barrier);
		CHECK(result == 0 || result == PTHREAD_BARRIER_SERIAL_THREAD);
		posted += result != 0;
	}
}

SCENARIO(barrier_of_all_threads, SILENT)
{
	OK(pthread_barrier_init(&barrier, NULL, 3));
	struct actor second = spawn(pass_barriers), third = spawn(pass_barriers);
	pass_barriers();
	join(second);
	join(third);
	CHECK(posted == TURNS);
}

static sem_t ping, pong;

static void answer_pings(void)
{
	for (int i = 0; i < TURNS; i++) {
		OK(sem_wait(&ping));
		OK(sem_post(&pong));
	}
}

SCENARIO(semaphore_ping_pong, SILENT)
{
	OK(sem_init(&ping, 0, 0) | sem_init(&pong, 0, 0));
	struct actor other = spawn(answer_pings);
	for (int i = 0; i < TURNS; i++) {
		OK(sem_post(&ping));
		OK(sem_wait(&pong));
	}
	join(other);
}

static void lock_in_handler(int number)
{
	(void)number;
	/* NOLINTNEXTLINE(bugprone-signal-handler): locking in a handler is what is tested. */
	nest_new_locks();
}

SCENARIO(waits_in_a_storm_of_signals, SILENT)
{
	struct sigaction action = {.sa_handler = lock_in_handler, .sa_flags = SA_RESTART};
	OK(sigaction(SIGALRM, &action, NULL));
	OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL));
	cond_ping_pong();
	barrier_of_all_threads();
	semaphore_ping_pong();
}

static void post_after_stage_2(void)
{
	reach_stage(1);
	await_stage(2);
	OK(sem_post(&ping));
}

static void wait_for_ping(void)
{
	OK(sem_init(&ping, 0, 0));
	spawn_unseen(post_after_stage_2);
	OK(sem_wait(&ping));
}

SCENARIO(sem_wait_goes_on_after_a_stop, SILENT, SHORT_SLICES)
{
	pid_t child = spawn_process(wait_for_ping);
	await_stage(1);
	pass_time(SEVERAL_SLICES);
	int status;
	OK(kill(child, SIGSTOP));
	CHECK(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
	OK(kill(child, SIGCONT));
	pass_time(SEVERAL_SLICES);
	reach_stage(2);
	CHECK(reap(child) == 0);
}

static int handler_flags;

static void note_signal(int number)
{
	(void)number;
	reach_stage(1);
}

static void install_handler_and_interrupt(void)
{
	await_blocked(getpid());
	struct sigaction action = {.sa_handler = note_signal, .sa_flags = handler_flags};
	OK(sigaction(SIGUSR1, &action, NULL));
	OK(tgkill(getpid(), getpid(), SIGUSR1));
	await_stage(1);
	if (handler_flags & SA_RESTART) {
		pass_time(SEVERAL_SLICES);
		OK(sem_post(&ping));
	}
}

SCENARIO(sem_wait_restarts_for_a_handler_installed_meanwhile, SILENT)
{
	OK(sem_init(&ping, 0, 0));
	handler_flags = SA_RESTART;
	spawn_unseen(install_handler_and_interrupt);
	OK(sem_wait(&ping));
}

SCENARIO(sem_wait_is_interrupted_by_a_handler_installed_meanwhile, SILENT)
{
	OK(sem_init(&ping, 0, 0));
	spawn_unseen(install_handler_and_interrupt);
	CHECK(sem_wait(&ping) == -1 && errno == EINTR);
}

static pthread_rwlock_t shelf = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static pthread_rwlock_t other_shelf = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

static void write_shelf(void)
{
	OK(pthread_rwlock_wrlock(&shelf));
	ready = true;
	OK(pthread_rwlock_unlock(&shelf));
}

static void read_what_was_written(void)
{
	OK(pthread_rwlock_rdlock(&shelf));
	CHECK(ready);
	OK(pthread_rwlock_unlock(&shelf));
}

SCENARIO(waiting_writer_keeps_readers_out, SILENT)
{
	OK(pthread_rwlock_rdlock(&shelf));
	struct actor writer = spawn(write_shelf);
	await_blocked(writer.tid);
	struct actor reader = spawn(read_what_was_written);
	pass_time(2 * SEVERAL_SLICES);
	OK(pthread_rwlock_unlock(&shelf));
	join(writer);
	join(reader);
}

static void read_free_lock_under_spin_lock(void)
{
	pthread_spinlock_t spin;
	OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
	OK(pthread_spin_lock(&spin));
	OK(pthread_rwlock_rdlock(&other_shelf));
	OK(pthread_rwlock_unlock(&other_shelf));
	OK(pthread_spin_unlock(&spin));
}

SCENARIO(waiting_writer_blocks_no_reader_of_another_lock, SILENT)
{
	OK(pthread_rwlock_rdlock(&shelf));
	struct actor writer = spawn(write_shelf);
	await_blocked(writer.tid);
	run_in_thread(read_free_lock_under_spin_lock);
	OK(pthread_rwlock_unlock(&shelf));
	join(writer);
}

static void run_at(int priority)
{
	struct sched_param parameter = {priority};
	if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &parameter) != 0)
		scenario_skip("no right to real-time scheduling");
}

/* What the scheduler uses, inheritance included: field 18 of the thread's stat file. */
static long effective_priority(void)
{
	FILE *stat = fopen("/proc/thread-self/stat", "re");
	long value = 0;
	CHECK(stat);
	for (int spaces = 0; spaces < 17;)
		spaces += fgetc(stat) == ' ';
	CHECK(fgetc(stat) == '-');
	for (int digit; (digit = fgetc(stat)) != ' ';)
		value = 10 * value + digit - '0';
	fclose(stat);
	return value - 1;
}

static void take_left_urgently(void)
{
	run_at(9);
	take(&left);
	release(&left);
}

SCENARIO(holder_inherits_priority_after_many_slices, SILENT)
{
	run_at(2);
	make_mutex(&left, PTHREAD_MUTEX_NORMAL, MUTEX_INHERIT);
	take(&left);
	struct actor waiter = spawn(take_left_urgently);
	await_blocked(waiter.tid);
	pass_time(SEVERAL_SLICES);
	while (effective_priority() != 9)
		pass_time(1);
	release(&left);
	CHECK(effective_priority() == 2);
	join(waiter);
}

static void take_left_at_its_ceiling(void)
{
	run_at(2);
	take(&left);
	CHECK(effective_priority() == 7);
	release(&left);
	CHECK(effective_priority() == 2);
}

SCENARIO(ceiling_is_given_up_after_a_long_wait, SILENT)
{
	pthread_mutexattr_t attributes;
	OK(pthread_mutexattr_init(&attributes));
	OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_PROTECT));
	OK(pthread_mutexattr_setprioceiling(&attributes, 7));
	OK(pthread_mutex_init(&left, &attributes));
	take_left_at_its_ceiling();
	take(&left);
	struct actor waiter = spawn(take_left_at_its_ceiling);
	await_blocked(waiter.tid);
	pass_time(SEVERAL_SLICES);
	release(&left);
	join(waiter);
}

static pthread_mutex_t *shared;

static void die_holding_shared(void)
{
	take(shared);
	reach_stage(1);
	await_blocked(getppid());
	pass_time(SEVERAL_SLICES);
	raise(SIGKILL);
}

static void recover_from_dead_process(int traits)
{
	shared = shared_memory(sizeof(pthread_mutex_t));
	make_mutex(shared, PTHREAD_MUTEX_NORMAL, MUTEX_SHARED | MUTEX_ROBUST | traits);
	pid_t child = spawn_process(die_holding_shared);
	await_stage(1);
	CHECK(pthread_mutex_lock(shared) == EOWNERDEAD);
	OK(pthread_mutex_consistent(shared));
	release(shared);
	nest(shared, &left);
	CHECK(reap(child) == 128 + SIGKILL);
}

SCENARIO(robust_holder_dies_during_the_wait, SILENT)
{
	recover_from_dead_process(0);
}

SCENARIO(robust_inheriting_holder_dies_during_the_wait, SILENT)
{
	recover_from_dead_process(MUTEX_INHERIT);
}

static long *total;

static void add_under_shared(void)
{
	for (int i = 0; i < TURNS; i++) {
		take(shared);
		long before = *total;
		if (i % 500 == 0)
			pass_time(1);
		*total = before + 1;
		release(shared);
	}
}

SCENARIO(every_kind_of_shared_mutex_excludes, SILENT)
{
	for (int traits = 0; traits < 8; traits += 2) {
		shared = shared_memory(sizeof(pthread_mutex_t));
		total = shared_memory(sizeof *total);
		make_mutex(shared, PTHREAD_MUTEX_ERRORCHECK, MUTEX_SHARED | traits);
		pid_t child = spawn_process(add_under_shared);
		run_together(add_under_shared, add_under_shared);
		CHECK(reap(child) == 0 && *total == 3 * TURNS);
	}
}

static void take_and_release(void)
{
	take(&left);
	release(&left);
}

static void wait_for_change(void)
{
	take(&left);
	OK(pthread_cond_wait(&changed, &left));
	release(&left);
}

/* A cond waiter sleeps on its mutex inside glibc, and no slice would make up for a lost wake-up. */
SCENARIO(a_woken_waiter_wakes_the_next, SILENT, OPTIONS("loop_ms=0"))
{
	alarm(10);
	for (int round = 0; round < 10; round++) {
		struct actor second = spawn(wait_for_change);
		await_blocked(second.tid);
		take(&left);
		struct actor first = spawn(take_and_release);
		await_blocked(first.tid);
		OK(pthread_cond_signal(&changed));
		pass_time(1);
		await_blocked(second.tid);
		release(&left);
		join(first);
		join(second);
	}
}
