/* Condition variables. glibc releases and retakes the mutex without going through the wrappers. */
#include "preload/intercept/cond.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/cond_use.h"
#include "preload/check/confirm.h"
#include "preload/check/layout.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/mutex.h"

#include <errno.h>

static LOCK_TYPE(cond_type, .name = "condition variable", .role = ROLE_EVENT);

static int real_wait(const struct cond_call *call)
{
	const struct timespec *until = call->deadline.time;

	if (call->old_version)
		return until ? real.old_cond_timedwait(call->cond, call->mutex, until)
			     : real.old_cond_wait(call->cond, call->mutex);
	if (call->names_clock)
		return real.pthread_cond_clockwait(call->cond, call->mutex, call->deadline.clock,
						   until);
	return until ? real.pthread_cond_timedwait(call->cond, call->mutex, until)
		     : real.pthread_cond_wait(call->cond, call->mutex);
}

/* Where a flag's place is not known, these assume what proves least. */
static bool is_private(const struct cond_call *call)
{
	return call->old_version || layout_read_flag(FLAG_COND_SHARED, call->cond) == FLAG_CLEAR;
}

static void set_deadline(struct wait *wait, const struct cond_call *call)
{
	if (!call->deadline.time)
		return;
	enum flag_value monotonic = call->names_clock || call->old_version
					    ? FLAG_CLEAR
					    : layout_read_flag(FLAG_COND_MONOTONIC, call->cond);
	wait->clock = monotonic == FLAG_SET ? CLOCK_MONOTONIC : call->deadline.clock;
	wait->deadline = monotonic == FLAG_UNKNOWN ? 0 : nanoseconds_of(call->deadline.time);
}

static void release_for_wait(struct thread *self, struct wait *wait, const struct cond_call *call,
			     struct caller caller)
{
	struct claim retake = {mutex_as_lock(call->mutex, call->mutex_type), wait->claim.stack, 0};
	if (!cond_use_check_mutex(self, &retake))
		return;
	blocking_release(wait, retake.lock, 0, caller);
	if (!(wait->claim.lock.traits & TRAIT_SHARED) && !call->old_version && wait == &self->wait)
		cond_use_check_pairing(self);
}

static NOINLINE int retake_in_sight(const struct cond_call *call, int result, struct caller caller)
{
	mutex_unlock(call->mutex, call->mutex_type, caller);
	int error = mutex_lock(call->mutex, call->mutex_type, NO_DEADLINE, caller);
	return error ? error : result;
}

int cond_wait(struct cond_call call, struct caller caller)
{
	checker_ensure_started();
	struct lock cond = lock_at(call.cond, &cond_type, is_private(&call) ? 0 : TRAIT_SHARED);
	struct wait *wait = deadline_is_bad(call.deadline)
				    ? NULL
				    : blocking_begin_for(WAIT_EVENT, cond, !call.deadline.time,
							 caller, call.mutex);
	if (!wait)
		return real_wait(&call);

	struct thread *self = checker.self;
	set_deadline(wait, &call);
	release_for_wait(self, wait, &call, caller);
	blocking_publish();
	int error = real_wait(&call);
	if (error == ENOTRECOVERABLE || error == EPERM)
		self->to_retake.lock.address = NULL;
	blocking_end(true);
	if (UNLIKELY(confirm_wants_retake()) && (!error || error == ETIMEDOUT))
		return retake_in_sight(&call, error, caller);
	return error;
}

INLINE int wake(int (*const *signal)(pthread_cond_t *), pthread_cond_t *cond, bool all,
		struct caller caller)
{
	struct wakeup wakeup = blocking_wake(cond, all, caller);
	int error = (*signal)(cond);
	wakeup_done(wakeup);
	return error;
}

int cond_signal(pthread_cond_t *cond, bool all, struct caller caller)
{
	return wake(all ? &real.pthread_cond_broadcast : &real.pthread_cond_signal, cond, all,
		    caller);
}

int cond_init(pthread_cond_t *cond, const pthread_condattr_t *attributes, struct caller caller)
{
	checker_ensure_started();
	blocking_check_ending(lock_at(cond, &cond_type, 0), INITIALISES, caller);
	return real.pthread_cond_init(cond, attributes);
}

int cond_destroy(pthread_cond_t *cond, struct caller caller)
{
	checker_ensure_started();
	if (!blocking_begin_destroy(lock_at(cond, &cond_type, 0), caller))
		return real.pthread_cond_destroy(cond);
	blocking_publish();
	int error = real.pthread_cond_destroy(cond);
	blocking_end(false);
	return error;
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

EXPORT __typeof__(pthread_cond_init) CURRENT(pthread_cond_init), old_pthread_cond_init;
EXPORT __typeof__(pthread_cond_destroy) CURRENT(pthread_cond_destroy), old_pthread_cond_destroy;
VERSIONED(current_pthread_cond_init, "pthread_cond_init@@GLIBC_2.3.2");
VERSIONED(current_pthread_cond_destroy, "pthread_cond_destroy@@GLIBC_2.3.2");
VERSIONED(old_pthread_cond_init, "pthread_cond_init@GLIBC_2.2.5");
VERSIONED(old_pthread_cond_destroy, "pthread_cond_destroy@GLIBC_2.2.5");

int old_pthread_cond_init(pthread_cond_t *cond, const pthread_condattr_t *attributes)
{
	checker_ensure_started();
	return real.old_cond_init(cond, attributes);
}

int old_pthread_cond_destroy(pthread_cond_t *cond)
{
	checker_ensure_started();
	return real.old_cond_destroy(cond);
}

int old_pthread_cond_signal(pthread_cond_t *cond)
{
	return wake(&real.old_cond_signal, cond, false, CALLER);
}

int old_pthread_cond_broadcast(pthread_cond_t *cond)
{
	return wake(&real.old_cond_broadcast, cond, true, CALLER);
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
	return wake(&real.pthread_cond_signal, cond, false, CALLER);
}

EXPORT int CURRENT(pthread_cond_broadcast)(pthread_cond_t *cond)
{
	return wake(&real.pthread_cond_broadcast, cond, true, CALLER);
}

EXPORT int CURRENT(pthread_cond_init)(pthread_cond_t *cond, const pthread_condattr_t *attributes)
{
	return cond_init(cond, attributes, CALLER);
}

EXPORT int CURRENT(pthread_cond_destroy)(pthread_cond_t *cond)
{
	return cond_destroy(cond, CALLER);
}
