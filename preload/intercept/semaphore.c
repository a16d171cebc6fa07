/* Semaphores and barriers. Nothing is predicted from them; they only count toward a standstill. */
#include "preload/check/standstill.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/glibc.h"
#include "preload/runtime/real.h"
#include "preload/runtime/start.h"
#include "preload/track/signals.h"

#include <errno.h>

struct semaphore_call {
	sem_t *semaphore;
	struct deadline deadline;
	bool watches;
};

/* Only libc's own signals can interrupt a watcher, and they would restart an untimed wait. */
static int wait_until(void *semaphore, clockid_t clock, const struct timespec *until)
{
	int saved = errno, error;
	do
		error = real.sem_clockwait(semaphore, clock, until) ? errno : 0;
	while (error == EINTR && !LOAD(signals_handled));
	errno = saved;
	return error;
}

static int real_wait(void *context)
{
	const struct semaphore_call *call = context;
	if (call->deadline.time)
		return real.sem_clockwait(call->semaphore, call->deadline.clock,
					  call->deadline.time);
	if (!call->watches)
		return real.sem_wait(call->semaphore);
	int error = deadline_wait(wait_until, call->semaphore, NO_DEADLINE, wait_idle_slice());
	if (error)
		errno = error;
	return error ? -1 : 0;
}

static int semaphore_wait(struct semaphore_call call, struct caller caller)
{
	runtime_ensure_started();
	struct lock lock = {.address = call.semaphore,
			    .type = LOCK_SEMAPHORE,
			    .traits = semaphore_is_shared(call.semaphore) ? TRAIT_SHARED : 0};
	/* sem_post is for signal handlers too. */
	bool endless = !call.deadline.time && !LOAD(signals_handled);
	bool matters = endless || (gate.self && gate.self->held.top != gate.self->held.base);
	int value = 0;
	if (!matters || (sem_getvalue(call.semaphore, &value) == 0 && value > 0 && !endless) ||
	    !blocking_begin(WAIT_EVENT, lock, endless, caller))
		return real_wait(&call);
	if (blocking_publish() && value <= 0 && gate_enter()) {
		call.watches = standstill_take_watch(gate.self);
		gate_leave();
	}
	int result = blocking_cancellable(real_wait, &call);
	blocking_end(false);
	return result;
}

EXPORT int sem_wait(sem_t *semaphore)
{
	return semaphore_wait((struct semaphore_call){semaphore, NO_DEADLINE, false}, CALLER);
}

EXPORT int sem_timedwait(sem_t *semaphore, const struct timespec *until)
{
	return semaphore_wait((struct semaphore_call){semaphore, {CLOCK_REALTIME, until}, false},
			      CALLER);
}

EXPORT int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until)
{
	return semaphore_wait((struct semaphore_call){semaphore, {clock, until}, false}, CALLER);
}

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	const struct barrier_inside *inside = (const void *)barrier;
	struct lock lock = {.address = barrier,
			    .type = LOCK_BARRIER,
			    .traits = inside->shared ? TRAIT_SHARED : 0};
	if (!blocking_begin(WAIT_EVENT, lock, true, CALLER))
		return real.pthread_barrier_wait(barrier);
	/* A barrier has no timed wait, so the watch is kept before going in. */
	if (blocking_publish() && inside->count && (LOAD(inside->entered) + 1) % inside->count != 0)
		standstill_linger();
	int result = real.pthread_barrier_wait(barrier);
	blocking_end(false);
	return result;
}
