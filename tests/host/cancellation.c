/* Cancellation acts where it would unwatched, and nowhere else. */
#include "tests/host/host.h"

#include <lockloop/annotate.h>
#include <poll.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <threads.h>
#include <unistd.h>

static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static sem_t semaphore;
static struct actor sleeper;
static atomic_int cleaned_up;

/* clang-format off */
#define CANCELLATION_POINTS(X) \
	X(cond_wait, pthread_cond_wait(&never, &left)) \
	X(cond_timedwait, pthread_cond_timedwait(&never, &left, &late)) \
	X(cond_clockwait, pthread_cond_clockwait(&never, &left, CLOCK_REALTIME, &late)) \
	X(cnd_wait, cnd_wait((cnd_t *)&never, (mtx_t *)&left)) \
	X(sem_wait, sem_wait(&semaphore)) \
	X(sem_timedwait, sem_timedwait(&semaphore, &late)) \
	X(sem_clockwait, sem_clockwait(&semaphore, CLOCK_REALTIME, &late)) \
	X(join, pthread_join(sleeper.thread, NULL)) \
	X(sleep, sleep(60)) \
	X(usleep, usleep(60000000)) \
	X(nanosleep, nanosleep(&late, NULL)) \
	X(clock_nanosleep, clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &late, NULL)) \
	X(pause, pause()) \
	X(poll, poll(NULL, 0, -1)) \
	X(select, select(0, NULL, NULL, NULL, NULL)) \
	X(epoll_wait, epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, -1))
/* clang-format on */

static struct timespec late;

#define DEFINE_POINT(name, call)         \
	static void wait_in_##name(void) \
	{                                \
		call;                    \
	}
CANCELLATION_POINTS(DEFINE_POINT)
#define LIST_POINT(name, call) wait_in_##name,
static void (*const points[])(void) = {CANCELLATION_POINTS(LIST_POINT)};

static void (*point)(void);
static bool cancels_itself;

static void release_left(void *unused)
{
	(void)unused;
	release(&left);
	cleaned_up++;
}

static void wait_under_left(void)
{
	take(&left);
	pthread_cleanup_push(release_left, NULL);
	if (cancels_itself)
		OK(pthread_cancel(pthread_self()));
	point();
	pthread_cleanup_pop(true);
}

static void sleep_until_stage_1(void)
{
	await_stage(1);
}

static void cancel_and_join(struct actor actor)
{
	void *result;
	OK(pthread_cancel(actor.thread));
	OK(pthread_join(actor.thread, &result));
	CHECK(result == PTHREAD_CANCELED);
}

static void prepare(unsigned units)
{
	late = ms_from_now(CLOCK_REALTIME, 60000);
	make_mutex(&left, PTHREAD_MUTEX_ERRORCHECK, 0);
	OK(sem_init(&semaphore, 0, units));
	sleeper = spawn(sleep_until_stage_1);
}

static void cancel_at_every_point(void)
{
	prepare(0);
	for (size_t i = 0; i < COUNT_OF(points); i++) {
		point = points[i];
		struct actor waiter = spawn(wait_under_left);
		pass_time(cancels_itself ? 0 : 15);
		cancel_and_join(waiter);
		CHECK(cleaned_up == (int)i + 1);
	}
	reach_stage(1);
	join(sleeper);
	invert();
}

SCENARIO(cancelled_while_waiting, NAMED_INVERSION)
{
	cancel_at_every_point();
}

SCENARIO(cancelled_before_waiting, NAMED_INVERSION)
{
	cancels_itself = true;
	cancel_at_every_point();
}

SCENARIO(semaphore_with_units_is_still_a_cancellation_point, SILENT)
{
	prepare(2);
	cancels_itself = true;
	point = wait_in_sem_wait;
	CHECK(ends_cancelled(wait_under_left));
	point = wait_in_sem_timedwait;
	CHECK(ends_cancelled(wait_under_left));
}

static pthread_rwlock_t shelf = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;

static void block_with_cancellation_pending(void)
{
	OK(pthread_cancel(pthread_self()));
	take(&right);
	release(&right);
	reach_stage(1);
	OK(pthread_rwlock_wrlock(&shelf));
	OK(pthread_rwlock_unlock(&shelf));
	pthread_barrier_wait(&barrier);
	invert();
	cleaned_up = 1;
	pthread_testcancel();
}

SCENARIO(locks_and_reports_are_no_cancellation_points, NAMED_INVERSION)
{
	OK(pthread_barrier_init(&barrier, NULL, 2));
	OK(pthread_rwlock_rdlock(&shelf));
	take(&right);
	struct actor waiter = spawn(block_with_cancellation_pending);
	pass_time(40);
	release(&right);
	await_stage(1);
	pass_time(40);
	OK(pthread_rwlock_unlock(&shelf));
	pthread_barrier_wait(&barrier);
	void *result;
	OK(pthread_join(waiter.thread, &result));
	CHECK(result == PTHREAD_CANCELED && cleaned_up == 1);
}

static void block_asynchronously(void)
{
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	take(&left);
}

SCENARIO(cancelled_asynchronously_in_a_lock_wait, NAMED_INVERSION)
{
	take(&left);
	struct actor waiter = spawn(block_asynchronously);
	await_blocked(waiter.tid);
	cancel_and_join(waiter);
	release(&left);
	invert();
}

/* The wrapper of sigaction takes the checker's own lock, and the thread holds none of its own. */
static void churn_asynchronously(void)
{
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	for (;;)
		OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = SIG_IGN}, NULL));
}

SCENARIO(cancelled_asynchronously_inside_the_checker, NAMED_INVERSION)
{
	alarm(10);
	for (int i = 0; i < 30; i++)
		cancel_and_join(spawn(churn_asynchronously));
	invert();
}

static pthread_once_t once = PTHREAD_ONCE_INIT;
static atomic_int runs;

static void initialise(void)
{
	if (runs++ == 0) {
		reach_stage(1);
		pause();
	}
}

static void call_once_routine(void)
{
	OK(pthread_once(&once, initialise));
}

SCENARIO(cancelled_once_passes_to_its_waiter, SILENT)
{
	struct actor first = spawn(call_once_routine);
	await_stage(1);
	struct actor second = spawn(call_once_routine);
	await_blocked(second.tid);
	cancel_and_join(first);
	join(second);
	call_once_routine();
	CHECK(runs == 2);
}

static void cancel_sleeper(void)
{
	await_blocked(sleeper.tid);
	pass_time(30);
	cancel_and_join(sleeper);
	CHECK(cleaned_up == 1);
	OK(pthread_cond_signal(&never));
	invert();
	exit(0);
}

/* The only thread that the checker knows is the one that watches for a standstill. */
SCENARIO(last_waiter_is_cancelled, NAMED_INVERSION, SHORT_SLICES)
{
	sleeper = (struct actor){pthread_self(), gettid()};
	point = wait_in_cond_wait;
	spawn_unseen(cancel_sleeper);
	wait_under_left();
}

/* A thread leaves a lock wait by another way than returning, and the lock's holder then joins it
 * while it goes on for a while. */
static pthread_rwlock_t awaited_rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t awaited_spin;
static int awaited_custom;
static void (*blocking_call)(void);
static sigjmp_buf way_out;

static void on_mutex(void)
{
	pthread_mutex_lock(&left);
}

static void on_rwlock(void)
{
	pthread_rwlock_wrlock(&awaited_rwlock);
}

static void on_spin_lock(void)
{
	pthread_spin_lock(&awaited_spin);
}

static void on_custom_lock(void)
{
	lockloop_acquiring(&awaited_custom, 0);
	sleep_for_ever();
}

static void take_time(void *unused)
{
	(void)unused;
	pass_time(80);
}

static void block_until_cancelled(void)
{
	pthread_cleanup_push(take_time, NULL);
	OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
	reach_stage(1);
	blocking_call();
	pthread_cleanup_pop(0);
}

static void jump_out(int number)
{
	siglongjmp(way_out, number);
}

static void block_until_signalled(void)
{
	if (!sigsetjmp(way_out, 1)) {
		reach_stage(1);
		blocking_call();
	}
	take_time(NULL);
}

static void end_at_once(void)
{
	pthread_exit(NULL);
}

static struct actor block_behind_me(void (*role)(void), void (*call)(void))
{
	/* The first unwinding of a process takes locks of its own, which would end the wait. */
	run_in_thread(end_at_once);
	OK(pthread_spin_init(&awaited_spin, PTHREAD_PROCESS_PRIVATE));
	if (call == on_custom_lock)
		lockloop_acquired(&awaited_custom, 0);
	else
		call();
	blocking_call = call;
	struct actor waiter = spawn(role);
	await_stage(1);
	/* A spinning thread cannot be seen to wait. Too early a blow only makes the test easier. */
	pass_time(40);
	return waiter;
}

#define LEAVES_WAIT(call, ...)                                                      \
	SCENARIO(cancelled_##call, __VA_ARGS__)                                     \
	{                                                                           \
		cancel_and_join(block_behind_me(block_until_cancelled, call));      \
	}                                                                           \
	SCENARIO(jumps_out_##call, __VA_ARGS__)                                     \
	{                                                                           \
		struct actor waiter = block_behind_me(block_until_signalled, call); \
		signal(SIGUSR1, jump_out);                                          \
		OK(pthread_kill(waiter.thread, SIGUSR1));                           \
		join(waiter);                                                       \
	}

LEAVES_WAIT(on_mutex, SILENT)
LEAVES_WAIT(on_rwlock, SILENT)
LEAVES_WAIT(on_custom_lock, SILENT)
LEAVES_WAIT(on_spin_lock, WARNING("sleep-while-locked"))

SCENARIO(cancellation_works_before_and_after_an_alarm, SILENT)
{
	OK(pthread_rwlock_wrlock(&awaited_rwlock));
	blocking_call = on_rwlock;
	for (int round = 0; round < 3; round++) {
		struct actor waiter = spawn(block_until_cancelled);
		await_blocked(waiter.tid);
		pass_time(30);
		cancel_and_join(waiter);
	}
}
