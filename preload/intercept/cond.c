/* Condition variables. glibc releases and retakes the mutex without going through the wrappers. */
#include "preload/intercept/cond.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/cond_use.h"
#include "preload/check/order.h"
#include "preload/check/standstill.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/mutex.h"
#include "preload/intercept/sentinel.h"
#include "preload/state/mark.h"

#include <errno.h>

static LOCK_TYPE(cond_type, .name = "condition variable", .role = ROLE_EVENT);

static int real_wait(void *context)
{
	const struct cond_call *call = context;
	const struct timespec *until = call->deadline.time;
	if (call->as_sentinel)
		return sentinel_wait(call->cond, call->mutex);
	if (call->old_version)
		return until ? real.old_cond_timedwait(call->cond, call->mutex, until)
			     : real.old_cond_wait(call->cond, call->mutex);
	if (call->names_clock)
		return real.pthread_cond_clockwait(call->cond, call->mutex, call->deadline.clock,
						   until);
	return until ? real.pthread_cond_timedwait(call->cond, call->mutex, until)
		     : real.pthread_cond_wait(call->cond, call->mutex);
}

static bool is_private(const struct cond_call *call)
{
	return call->old_version || !cond_is_shared(call->cond);
}

static void set_deadline(struct wait *wait, const struct cond_call *call)
{
	enum { USES_MONOTONIC_CLOCK = 2 };
	wait->deadline = call->deadline.time ? nanoseconds_of(call->deadline.time) : INT64_MAX;
	wait->clock = call->deadline.clock;
	if (!call->names_clock && !call->old_version &&
	    LOAD(call->cond->__data.__wrefs) & USES_MONOTONIC_CLOCK)
		wait->clock = CLOCK_MONOTONIC;
}

/* The mutex is released now, and is taken again later under whatever else is held. */
static void release_for_wait(struct thread *self, struct wait *wait, const struct cond_call *call,
			     struct caller caller)
{
	struct claim retake = {mutex_as_lock(call->mutex, call->mutex_type), wait->claim.stack, 0};
	mark_read(&retake.lock);
	if (!cond_use_check_mutex(self, &retake))
		return;
	event_released(self, call->mutex, caller);
	self->to_retake = retake;
	wait->retake = retake.lock;
	wait->state = lock_state(&retake.lock);
	if (is_private(call) && !call->old_version)
		cond_use_check_pairing(self);
	if (retake.lock.key)
		order_check(self, &retake);
}

int cond_wait(struct cond_call call, struct caller caller)
{
	struct lock cond = lock_at(call.cond, &cond_type, is_private(&call) ? 0 : TRAIT_SHARED);
	checker_ensure_started();
	struct wait *wait = deadline_is_bad(call.deadline)
				    ? NULL
				    : blocking_begin(WAIT_EVENT, cond, !call.deadline.time, caller);
	if (!wait)
		return real_wait(&call);
	struct thread *self = checker.self;
	set_deadline(wait, &call);
	release_for_wait(self, wait, &call, caller);
	bool can_watch = !call.old_version && wait->retake.address &&
			 mutex_is_ordinary(mutex_kind(call.mutex));
	call.as_sentinel = blocking_publish() && can_watch && standstill_take_watch();
	int error = blocking_cancellable(real_wait, &call);
	if (error == ENOTRECOVERABLE || error == EPERM)
		self->to_retake.lock.address = NULL;
	blocking_end(true);
	return error;
}

int cond_signal(pthread_cond_t *cond, bool all)
{
	checker_ensure_started();
	int (*signal)(pthread_cond_t *) =
		all ? real.pthread_cond_broadcast : real.pthread_cond_signal;
	cond_use_note_signal(cond);
	return UNLIKELY(sentinel_cond == cond) ? sentinel_signal(cond, signal) : signal(cond);
}

/* On x86-64 there are two versions of these, for two layouts. Each is defined in both, because a
 * reference that names no version gets the old one only where there is one. */
#ifdef __x86_64__
#define CURRENT(name) current_##name
#define VERSIONED(function, symbol) __asm__(".symver " #function ", " symbol)
EXPORT __typeof__(pthread_cond_wait) CURRENT(pthread_cond_wait), old_pthread_cond_wait;
EXPORT __typeof__(pthread_cond_timedwait) CURRENT(pthread_cond_timedwait),
	old_pthread_cond_timedwait;
EXPORT __typeof__(pthread_cond_signal) CURRENT(pthread_cond_signal),
	CURRENT(pthread_cond_broadcast);
VERSIONED(current_pthread_cond_wait, "pthread_cond_wait@@GLIBC_2.3.2");
VERSIONED(current_pthread_cond_timedwait, "pthread_cond_timedwait@@GLIBC_2.3.2");
VERSIONED(current_pthread_cond_signal, "pthread_cond_signal@@GLIBC_2.3.2");
VERSIONED(current_pthread_cond_broadcast, "pthread_cond_broadcast@@GLIBC_2.3.2");
VERSIONED(old_pthread_cond_wait, "pthread_cond_wait@GLIBC_2.2.5");
VERSIONED(old_pthread_cond_timedwait, "pthread_cond_timedwait@GLIBC_2.2.5");

EXPORT __typeof__(pthread_cond_signal) old_pthread_cond_signal, old_pthread_cond_broadcast;
VERSIONED(old_pthread_cond_signal, "pthread_cond_signal@GLIBC_2.2.5");
VERSIONED(old_pthread_cond_broadcast, "pthread_cond_broadcast@GLIBC_2.2.5");

int old_pthread_cond_signal(pthread_cond_t *cond)
{
	checker_ensure_started();
	return real.old_cond_signal(cond);
}

int old_pthread_cond_broadcast(pthread_cond_t *cond)
{
	checker_ensure_started();
	return real.old_cond_broadcast(cond);
}

int old_pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return cond_wait((struct cond_call){cond, mutex, LOCK_MUTEX, .old_version = true}, CALLER);
}

int old_pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
			       const struct timespec *until)
{
	return cond_wait(
		(struct cond_call){
			cond, mutex, LOCK_MUTEX, {CLOCK_REALTIME, until}, .old_version = true},
		CALLER);
}
#else
#define CURRENT(name) name
#endif

EXPORT int CURRENT(pthread_cond_wait)(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
	return cond_wait((struct cond_call){cond, mutex, .mutex_type = LOCK_MUTEX}, CALLER);
}

EXPORT int CURRENT(pthread_cond_timedwait)(pthread_cond_t *cond, pthread_mutex_t *mutex,
					   const struct timespec *until)
{
	return cond_wait(
		(struct cond_call){cond, mutex, LOCK_MUTEX, .deadline = {CLOCK_REALTIME, until}},
		CALLER);
}

EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex, clockid_t clock,
				  const struct timespec *until)
{
	return cond_wait(
		(struct cond_call){cond, mutex, LOCK_MUTEX, {clock, until}, .names_clock = true},
		CALLER);
}

EXPORT int CURRENT(pthread_cond_signal)(pthread_cond_t *cond)
{
	return cond_signal(cond, false);
}

EXPORT int CURRENT(pthread_cond_broadcast)(pthread_cond_t *cond)
{
	return cond_signal(cond, true);
}
