/* Condition variables: the mutex is released and retaken, and must be used rightly. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <threads.h>

static pthread_mutex_t guard, inner, second_guard;
static pthread_cond_t changed;

static void broadcast(void)
{
	take(&guard);
	OK(pthread_cond_broadcast(&changed));
	release(&guard);
}

static void plain_wait(void)
{
	spawn(broadcast);
	OK(pthread_cond_wait(&changed, &guard));
}

static void timed_wait(void)
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	CHECK(pthread_cond_timedwait(&changed, &guard, &deadline) == ETIMEDOUT);
}

static void clock_wait(void)
{
	struct timespec deadline = ms_from_now(CLOCK_MONOTONIC, 1);
	CHECK(pthread_cond_clockwait(&changed, &guard, CLOCK_MONOTONIC, &deadline) == ETIMEDOUT);
}

/* The retake has no time-out, whatever the wait has. */
#define WAIT_SCENARIOS(wait)                                                                   \
	SCENARIO(wait##_retakes_under_an_inner_lock, WARNING("order-inversion"), STACK(#wait)) \
	{                                                                                      \
		take(&guard);                                                                  \
		take(&inner);                                                                  \
		wait();                                                                        \
	}                                                                                      \
	SCENARIO(wait##_under_an_outer_lock, SILENT)                                           \
	{                                                                                      \
		take(&inner);                                                                  \
		take(&guard);                                                                  \
		wait();                                                                        \
		release(&guard);                                                               \
	}                                                                                      \
	SCENARIO(wait##_holds_the_mutex_afterwards, WARNING("order-inversion"))                \
	{                                                                                      \
		nest(&inner, &guard);                                                          \
		take(&guard);                                                                  \
		wait();                                                                        \
		take(&inner);                                                                  \
	}

WAIT_SCENARIOS(plain_wait)
WAIT_SCENARIOS(timed_wait)
WAIT_SCENARIOS(clock_wait)

#ifdef __x86_64__
/* The condition variables of binaries built before glibc 2.3.2, which have another layout. */
int old_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex);
int old_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex, const struct timespec *until);
int old_cond_signal(pthread_cond_t *cond);
__asm__(".symver old_cond_wait,pthread_cond_wait@GLIBC_2.2.5\n"
	".symver old_cond_timedwait,pthread_cond_timedwait@GLIBC_2.2.5\n"
	".symver old_cond_signal,pthread_cond_signal@GLIBC_2.2.5");

static void old_signal(void)
{
	take(&guard);
	OK(old_cond_signal(&changed));
	release(&guard);
}

static void old_wait(void)
{
	spawn(old_signal);
	OK(old_cond_wait(&changed, &guard));
}

static void old_timed_wait(void)
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	CHECK(old_cond_timedwait(&changed, &guard, &deadline) == ETIMEDOUT);
}

WAIT_SCENARIOS(old_wait)
WAIT_SCENARIOS(old_timed_wait)
#endif

static mtx_t c11_guard;
static cnd_t c11_changed;

static void hold_c11_guard(void)
{
	OK(mtx_init(&c11_guard, mtx_plain));
	OK(cnd_init(&c11_changed));
	OK(mtx_lock(&c11_guard));
}

static void c11_signal(void)
{
	OK(mtx_lock(&c11_guard));
	OK(cnd_signal(&c11_changed));
	OK(mtx_unlock(&c11_guard));
}

SCENARIO(c11_wait_alone, SILENT)
{
	hold_c11_guard();
	spawn(c11_signal);
	OK(cnd_wait(&c11_changed, &c11_guard));
	OK(mtx_unlock(&c11_guard));
}

SCENARIO(c11_wait_retakes_under_an_inner_lock, WARNING("order-inversion"))
{
	hold_c11_guard();
	take(&inner);
	spawn(c11_signal);
	OK(cnd_wait(&c11_changed, &c11_guard));
}

SCENARIO(c11_timed_wait_retakes_under_an_inner_lock, WARNING("order-inversion"))
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	hold_c11_guard();
	take(&inner);
	CHECK(cnd_timedwait(&c11_changed, &c11_guard, &deadline) == thrd_timedout);
}

static void wait_holding_inner(void)
{
	take(&inner);
	take(&guard);
	OK(pthread_cond_wait(&changed, &guard));
}

SCENARIO(deadlock_on_the_retake, ERROR("deadlock"), HANGS, SHOWS("between 2 threads"),
	 OPTIONS("loop_ms=600000"))
{
	await_blocked(spawn(wait_holding_inner).tid);
	take(&guard);
	OK(pthread_cond_signal(&changed));
	take(&inner);
}

static void release_guard(void *unused)
{
	(void)unused;
	release(&guard);
}

static void wait_with_cleanup(void)
{
	take(&guard);
	pthread_cleanup_push(release_guard, NULL);
	OK(pthread_cond_wait(&changed, &guard));
	pthread_cleanup_pop(1);
}

static void wait_once(void)
{
	take(&guard);
	OK(pthread_cond_wait(&changed, &guard));
	release(&guard);
}

static void cancel_when_blocked(struct actor actor)
{
	await_blocked(actor.tid);
	OK(pthread_cancel(actor.thread));
	join(actor);
}

SCENARIO(cancelled_with_a_cleanup, SILENT)
{
	cancel_when_blocked(spawn(wait_with_cleanup));
	take(&guard);
}

SCENARIO(cancelled_without_a_cleanup, WARNING("exit-while-locked"), SHOWS("mutex guard"))
{
	cancel_when_blocked(spawn(wait_once));
}

SCENARIO(mutex_not_held, ERROR("cond-misuse"), STACK("timed_wait"))
{
	timed_wait();
	release(&guard);
}

SCENARIO(errorcheck_mutex_not_held, ERROR("cond-misuse"))
{
	make_mutex(&guard, PTHREAD_MUTEX_ERRORCHECK, 0);
	CHECK(pthread_cond_wait(&changed, &guard) == EPERM);
	nest(&inner, &guard);
}

SCENARIO(mutex_held_twice, WARNING("cond-misuse"))
{
	make_mutex(&guard, PTHREAD_MUTEX_RECURSIVE, 0);
	take(&guard);
	take(&guard);
	timed_wait();
	release(&guard);
	release(&guard);
}

SCENARIO(recursive_mutex_held_once, SILENT)
{
	make_mutex(&guard, PTHREAD_MUTEX_RECURSIVE, 0);
	take(&guard);
	timed_wait();
	release(&guard);
}

SCENARIO(a_bad_deadline_keeps_the_mutex, SILENT)
{
	take(&guard);
	CHECK(pthread_cond_timedwait(&changed, &guard, &(struct timespec){0, -1}) == EINVAL);
	release(&guard);
}

static void wait_with_the_second_guard(void)
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	take(&second_guard);
	pthread_cond_timedwait(&changed, &second_guard, &deadline);
	release(&second_guard);
}

SCENARIO(two_mutexes_at_once, ERROR("cond-misuse"), SHOWS("mutex guard"),
	 SHOWS("mutex second_guard"))
{
	await_blocked(spawn(wait_once).tid);
	wait_with_the_second_guard();
}

SCENARIO(two_mutexes_in_turn, SILENT)
{
	struct actor first = spawn(wait_once);
	await_blocked(first.tid);
	broadcast();
	wait_with_the_second_guard();
	join(first);
}

static void await_change(void)
{
	take(&guard);
	OK(pthread_cond_wait(&changed, &guard));
	release(&guard);
}

static struct actor new_waiter(void (*role)(void))
{
	struct actor waiter = spawn(role);
	await_blocked(waiter.tid);
	return waiter;
}

SCENARIO(initialised_under_a_waiter, ERROR("bad-destroy"),
	 SHOWS("initialises condition variable changed"), STACK("await_change"))
{
	new_waiter(await_change);
	OK(pthread_cond_init(&changed, NULL));
}

SCENARIO(destroyed_with_one_signal_for_two, ERROR("bad-destroy"), ERROR("deadlock"), HANGS,
	 OPTIONS("loop_ms=40"), SHOWS("waits to destroy"))
{
	new_waiter(await_change);
	new_waiter(await_change);
	/* The one that is woken cannot leave its call. */
	take(&guard);
	OK(pthread_cond_signal(&changed));
	OK(pthread_cond_destroy(&changed));
}

static void await_change_and_say_so(void)
{
	await_change();
	reach_stage(1);
}

/* By the count, the signal could have been for the waiter that is left. */
SCENARIO(destroyed_after_one_of_two_has_left, ERROR("deadlock"), HANGS, OPTIONS("loop_ms=40"),
	 SHOWS("waits to destroy"))
{
	new_waiter(await_change_and_say_so);
	new_waiter(await_change_and_say_so);
	OK(pthread_cond_signal(&changed));
	await_stage(1);
	OK(pthread_cond_destroy(&changed));
}

static void wake_then_destroy(int signals)
{
	struct actor waiters[] = {new_waiter(await_change), new_waiter(await_change)};
	/* The waiters are woken, but cannot leave their calls. */
	take(&guard);
	for (int i = 0; i < signals; i++)
		OK(pthread_cond_signal(&changed));
	if (!signals)
		OK(pthread_cond_broadcast(&changed));
	OK(pthread_cond_destroy(&changed));
	OK(pthread_cond_init(&changed, NULL));
	release(&guard);
	join(waiters[0]);
	join(waiters[1]);
}

SCENARIO(destroyed_after_a_broadcast, SILENT)
{
	wake_then_destroy(0);
}

SCENARIO(destroyed_after_a_signal_for_each, SILENT)
{
	wake_then_destroy(2);
}

static void time_out(void)
{
	pthread_condattr_t attributes;
	OK(pthread_condattr_init(&attributes));
	OK(pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC));
	OK(pthread_cond_init(&changed, &attributes));
	struct timespec deadline = ms_from_now(CLOCK_MONOTONIC, 30);
	take(&guard);
	reach_stage(1);
	CHECK(pthread_cond_timedwait(&changed, &guard, &deadline) == ETIMEDOUT);
	release(&guard);
}

SCENARIO(destroyed_after_a_time_out, SILENT)
{
	struct actor waiter = spawn(time_out);
	await_stage(1);
	take(&guard);
	pass_time(40);
	OK(pthread_cond_destroy(&changed));
	release(&guard);
	join(waiter);
}

static pthread_barrier_t barrier;

static void arrive(void)
{
	pthread_barrier_wait(&barrier);
}

SCENARIO(barrier_destroyed_under_a_waiter, ERROR("bad-destroy"), ERROR("deadlock"), HANGS,
	 OPTIONS("loop_ms=40"), STACK("arrive"))
{
	OK(pthread_barrier_init(&barrier, NULL, 2));
	new_waiter(arrive);
	pthread_barrier_destroy(&barrier);
}

SCENARIO(barrier_destroyed_by_the_first_to_leave, SILENT)
{
	for (int round = 0; round < 20; round++) {
		OK(pthread_barrier_init(&barrier, NULL, 3));
		struct actor others[] = {new_waiter(arrive), new_waiter(arrive)};
		arrive();
		OK(pthread_barrier_destroy(&barrier));
		join(others[0]);
		join(others[1]);
	}
}
