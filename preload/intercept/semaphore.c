/* Semaphores and barriers. Nothing is predicted from them; they only count toward a standstill. */
#include "common/glibc.h"
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/standstill.h"
#include "preload/events/handlers.h"
#include "preload/intercept/blocking.h"

#include <errno.h>

static LOCK_TYPE(semaphore_type, .name = "semaphore", .role = ROLE_EVENT, .handler_may_end = true);
static LOCK_TYPE(barrier_type, .name = "barrier", .role = ROLE_EVENT);

struct semaphore_call {
	sem_t *semaphore;
	struct deadline deadline;
	bool names_clock, watches;
	uint32_t interruptions;
};

/* The kernel restarts no timed wait, so this does what it would for the untimed one. */
static int wait_until(void *context, clockid_t clock, const struct timespec *until)
{
	const struct semaphore_call *call = context;
	int saved = errno, error = EINTR;
	while (error == EINTR && LOAD(checker.self->interruptions) == call->interruptions)
		error = real.sem_clockwait(call->semaphore, clock, until) ? errno : 0;
	errno = saved;
	return error;
}

static int real_wait(void *context)
{
	struct semaphore_call *call = context;
	if (call->names_clock)
		return real.sem_clockwait(call->semaphore, call->deadline.clock,
					  call->deadline.time);
	if (call->deadline.time)
		return real.sem_timedwait(call->semaphore, call->deadline.time);
	if (!call->watches)
		return real.sem_wait(call->semaphore);
	pthread_testcancel();
	call->interruptions = checker.self->interruptions;
	int error = deadline_wait(wait_until, call, NO_DEADLINE, wait_idle_slice());
	if (error)
		errno = error;
	return error ? -1 : 0;
}

static int semaphore_wait(struct semaphore_call call, struct caller caller)
{
	checker_ensure_started();
	struct lock lock = lock_at(call.semaphore, &semaphore_type,
				   semaphore_is_shared(call.semaphore) ? TRAIT_SHARED : 0);
	/* sem_post is for signal handlers too. */
	bool endless = !call.deadline.time && !LOAD(signals_handled);
	int value = 0;
	if (!(endless || thread_holds_any()) ||
	    (sem_getvalue(call.semaphore, &value) == 0 && value > 0) ||
	    !blocking_begin(WAIT_EVENT, lock, endless, caller))
		return real_wait(&call);
	call.watches = blocking_publish() && standstill_take_watch();
	int result = blocking_cancellable(real_wait, &call);
	blocking_end(false);
	return result;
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

/* Threads publish their wait before they enter the barrier, so its own count may lag. */
static bool barrier_is_full(void *barrier)
{
	uint32_t arrivals = 0;
	if (!checker_enter())
		return true;
	bool counted = state_lock();
	if (counted) {
		FOR_EACH_THREAD (thread)
			arrivals += wait_is_on(LOAD(thread->wait.sequence)) &&
				    thread->wait.claim.lock.address == barrier;
		state_unlock();
	}
	checker_leave();
	return !counted || arrivals >= ((const struct barrier_inside *)barrier)->count;
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	const struct barrier_inside *inside = (const void *)barrier;
	struct lock lock = lock_at(barrier, &barrier_type, inside->shared ? TRAIT_SHARED : 0);
	if (!blocking_begin(WAIT_EVENT, lock, true, CALLER))
		return real.pthread_barrier_wait(barrier);
	/* A barrier has no timed wait, so the watch is kept before going in. */
	if (blocking_publish())
		standstill_linger(barrier_is_full, barrier);
	int result = real.pthread_barrier_wait(barrier);
	blocking_end(false);
	return result;
}
