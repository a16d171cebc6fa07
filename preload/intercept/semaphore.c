/* POSIX semaphores. They have no holder and so no order. A report of a hang shows who last posted
 * one, and who last took it. */
#include "preload/base/real.h"
#include "preload/check/layout.h"
#include "preload/intercept/blocking.h"
#include "preload/state/signals.h"

static LOCK_TYPE(semaphore_type, .name = "semaphore", .role = ROLE_EVENT, .handler_may_end = true);

struct semaphore_call {
	sem_t *semaphore;
	struct deadline deadline;
	bool names_clock;
};

static bool is_ignored(void)
{
	checker_ensure_started();
	return settings.options.ignore & IGNORE_SEMAPHORE;
}

static int real_wait(const struct semaphore_call *call)
{
	if (call->names_clock)
		return real.sem_clockwait(call->semaphore, call->deadline.clock,
					  call->deadline.time);
	return call->deadline.time ? real.sem_timedwait(call->semaphore, call->deadline.time)
				   : real.sem_wait(call->semaphore);
}

static int note_result(sem_t *semaphore, int result, struct caller caller)
{
	if (result == 0)
		wakeups_note_taken(semaphore, blocking_call_at(caller));
	return result;
}

static int semaphore_wait(struct semaphore_call call, struct caller caller)
{
	int value = 0;
	if (is_ignored())
		return real_wait(&call);
	if (sem_getvalue(call.semaphore, &value) == 0 && value > 0)
		return note_result(call.semaphore, real_wait(&call), caller);

	bool is_private = layout_read_flag(FLAG_SEMAPHORE_SHARED, call.semaphore) == FLAG_CLEAR;
	struct lock lock = lock_at(call.semaphore, &semaphore_type, is_private ? 0 : TRAIT_SHARED);
	struct wait *wait = blocking_begin(WAIT_EVENT, lock, !call.deadline.time, caller);
	if (!wait)
		return real_wait(&call);
	/* sem_post is for signal handlers too. */
	wait->endless &= !LOAD(signals_handled);
	blocking_publish();
	int result = real_wait(&call);
	blocking_end(false);
	return note_result(call.semaphore, result, caller);
}

EXPORT int sem_wait(sem_t *semaphore)
{
	return semaphore_wait((struct semaphore_call){semaphore, .deadline = NO_DEADLINE}, CALLER);
}

EXPORT int sem_timedwait(sem_t *semaphore, const struct timespec *until)
{
	return semaphore_wait(
		(struct semaphore_call){semaphore, .deadline = {CLOCK_REALTIME, until}}, CALLER);
}

EXPORT int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until)
{
	return semaphore_wait(
		(struct semaphore_call){semaphore, {clock, until}, .names_clock = true}, CALLER);
}

EXPORT int sem_trywait(sem_t *semaphore)
{
	if (is_ignored())
		return real.sem_trywait(semaphore);
	return note_result(semaphore, real.sem_trywait(semaphore), CALLER);
}

EXPORT int sem_post(sem_t *semaphore)
{
	if (is_ignored())
		return real.sem_post(semaphore);
	struct wakeup wakeup = blocking_wake(semaphore, false, CALLER);
	int result = real.sem_post(semaphore);
	wakeup_done(wakeup);
	return result;
}

EXPORT int sem_init(sem_t *semaphore, int shared, unsigned value)
{
	checker_ensure_started();
	wakeups_forget(semaphore);
	return real.sem_init(semaphore, shared, value);
}
