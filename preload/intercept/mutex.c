/* pthread mutexes, in every case. mutex_fast.c has the usual one. */
#include "preload/intercept/mutex.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/misuse.h"
#include "preload/intercept/mutex_taken.h"
#include "preload/state/mark.h"

#include <errno.h>

static LOCK_TYPE(mutex_type, .name = "mutex", .fixed_id = LOCK_MUTEX, MUTEX_DESCRIPTOR);

struct lock mutex_as_lock(pthread_mutex_t *mutex, uint16_t type)
{
	int kind = mutex_kind(mutex), traits = mutex_type_traits(kind);
	if (kind & (MUTEX_ROBUST | MUTEX_INHERITS))
		traits &= ~TRAIT_LAX;
	if (kind & MUTEX_ROBUST)
		traits |= TRAIT_ROBUST | TRAIT_UNMARKED;
	/* glibc sets this bit for every robust mutex too; the kind of memory tells them apart. */
	if (kind & MUTEX_SHARED)
		traits |=
			TRAIT_UNMARKED | (kind & MUTEX_ROBUST ? TRAIT_MAYBE_SHARED : TRAIT_SHARED);
	if (kind & (MUTEX_INHERITS | MUTEX_PROTECTS))
		traits |= TRAIT_KERNEL_WAITS;
	return (struct lock){.address = mutex, .type = type, .traits = (uint16_t)traits};
}

static bool is_acquired(int error)
{
	return error == 0 || error == EOWNERDEAD;
}

static bool is_reentry(const struct thread *self, const pthread_mutex_t *mutex)
{
	return (mutex_kind(mutex) & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
	       mutex_owner(mutex) == self->info.tid;
}

static int real_lock(pthread_mutex_t *mutex, struct deadline deadline)
{
	if (!deadline.time)
		return real.pthread_mutex_lock(mutex);
	if (deadline.clock == CLOCK_REALTIME)
		return real.pthread_mutex_timedlock(mutex, deadline.time);
	return real.pthread_mutex_clocklock(mutex, deadline.clock, deadline.time);
}

/* Sleeps on the mutex's futex as glibc would. Given a time before 1970, glibc takes the mutex if it
 * is free, and else marks it as awaited and returns without a system call. */
static int wait_in_slices(pthread_mutex_t *mutex)
{
	static const struct timespec never = {.tv_sec = -1};
	struct futex_wait futex = {(const volatile uint32_t *)&mutex->__data.__lock, MUTEX_AWAITED};
	bool shared = mutex_kind(mutex) & MUTEX_SHARED;
	int error = real.pthread_mutex_timedlock(mutex, &never);
	while (error == ETIMEDOUT && watch_futex(futex, shared)) {
		error = real.pthread_mutex_timedlock(mutex, &never);
		/* A release wakes one sleeper, which must see to it that its own wakes the next. */
		if (!error)
			STORE(mutex->__data.__lock, MUTEX_AWAITED);
	}
	return error;
}

/* Ends the attempt, and returns true, if the call is to go to glibc with nothing tracked. */
static bool needs_no_tracking(struct attempt *attempt, pthread_mutex_t *mutex)
{
	bool destroyed = mutex_kind(mutex) == MUTEX_DESTROYED;
	if (destroyed)
		misuse_after_destroy(attempt->self, &attempt->claim, false);
	if (!destroyed && !is_reentry(attempt->self, mutex))
		return false;
	attempt_end(attempt, false);
	return true;
}

/* Takes the mutex if it is free, with the same effects as a lock call; else EBUSY. A real trylock
 * would leave an unrecoverable robust mutex locked. */
static int lock_if_free(pthread_mutex_t *mutex, struct deadline deadline)
{
	static const struct timespec past;
	if (deadline.clock != CLOCK_REALTIME && deadline.clock != CLOCK_MONOTONIC)
		return EINVAL;
	int kind = mutex_kind(mutex);
	if (kind & (MUTEX_ROBUST | MUTEX_PROTECTS) && mutex_is_held(mutex))
		return EBUSY;
	int error = kind & MUTEX_ROBUST ? real.pthread_mutex_timedlock(mutex, &past)
					: real.pthread_mutex_trylock(mutex);
	return error == ETIMEDOUT ? EBUSY : error;
}

int mutex_lock(pthread_mutex_t *mutex, uint16_t type, struct deadline deadline,
	       struct caller caller)
{
	struct attempt attempt;
	if (!attempt_begin(&attempt, mutex_as_lock(mutex, type), deadline.time ? CLAIM_TIMED : 0,
			   caller) ||
	    needs_no_tracking(&attempt, mutex))
		return real_lock(mutex, deadline);
	int error = lock_if_free(mutex, deadline);
	if (error == EBUSY || error == EDEADLK) {
		int kind = mutex_kind(mutex);
		attempt.deadline = deadline;
		attempt.witness = (struct witness){(const volatile uint32_t *)&mutex->__data.__kind,
						   (uint32_t)kind};
		if (kind & (MUTEX_ROBUST | MUTEX_INHERITS | MUTEX_PROTECTS) ||
		    deadline_is_bad(deadline)) {
			attempt_block_in_call(&attempt);
			error = real_lock(mutex, deadline);
		} else {
			attempt_block(&attempt);
			error = wait_in_slices(mutex);
		}
	}
	attempt_end(&attempt, is_acquired(error));
	return error;
}

int mutex_trylock(pthread_mutex_t *mutex, uint16_t type, struct caller caller)
{
	struct attempt attempt;
	if (!attempt_begin(&attempt, mutex_as_lock(mutex, type), CLAIM_TRY, caller) ||
	    needs_no_tracking(&attempt, mutex))
		return real.pthread_mutex_trylock(mutex);
	int error = real.pthread_mutex_trylock(mutex);
	attempt_end(&attempt, is_acquired(error));
	return error;
}

static void note_unlock(struct thread *self, pthread_mutex_t *mutex, struct lock lock,
			struct caller caller)
{
	if (is_reentry(self, mutex) && mutex->__data.__count > 1)
		return;
	bool destroyed = mutex_kind(mutex) == MUTEX_DESTROYED, held = mutex_is_held(mutex);
	if (event_released(self, mutex, caller) && held)
		return;
	struct claim call = claim_at(self, lock, caller);
	if (destroyed)
		misuse_after_destroy(self, &call, true);
	else
		misuse_check_unlock(self, &call, !held, lock.traits & TRAIT_LAX);
}

int mutex_unlock(pthread_mutex_t *mutex, uint16_t type, struct caller caller)
{
	struct lock lock = mutex_as_lock(mutex, type);
	struct thread *self = checker_enter();
	if (self)
		note_unlock(self, mutex, lock, caller);
	int error = real.pthread_mutex_unlock(mutex);
	if (self)
		checker_leave();
	return error;
}

int mutex_destroy(pthread_mutex_t *mutex, uint16_t type, struct caller caller)
{
	struct lock lock = mutex_as_lock(mutex, type);
	struct thread *self = checker_enter();
	if (!self)
		return real.pthread_mutex_destroy(mutex);
	event_lifetime_ends(self, lock, mutex_is_held(mutex), !(lock.traits & TRAIT_ROBUST),
			    DESTROYS, caller);
	int error = real.pthread_mutex_destroy(mutex);
	if (!error)
		mark_destroyed(&lock, stack_capture(&self->stacks, caller));
	checker_leave();
	return error;
}

void mutex_will_init(pthread_mutex_t *mutex, uint16_t type, struct caller caller)
{
	struct lock lock = mutex_as_lock(mutex, type);
	struct thread *self = checker_enter();
	if (!self)
		return;
	/* The bytes may be anything. A live mutex has no bit of the destroyed kind's high half. */
	bool looks_held = (unsigned)mutex_kind(mutex) < 1024 && mutex_is_held(mutex) &&
			  mutex_owner(mutex) > 0 &&
			  (lock.traits & TRAIT_UNMARKED || *mutex_mark(mutex) & 1);
	event_lifetime_ends(self, lock, looks_held, false, INITIALISES, caller);
	checker_leave();
}

void mutex_did_init(pthread_mutex_t *mutex, uint16_t type, struct caller caller)
{
	struct thread *self = settings.options.classes ? checker_enter() : NULL;
	if (self) {
		event_made(self, mutex_as_lock(mutex, type), caller);
		checker_leave();
	}
}

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
	struct caller caller = CALLER;
	if (!attributes && mutex_init_quickly(mutex, caller.pc, caller.sp, caller.fp))
		return 0;
	mutex_will_init(mutex, LOCK_MUTEX, CALLER);
	int error = real.pthread_mutex_init(mutex, attributes);
	if (!error)
		mutex_did_init(mutex, LOCK_MUTEX, CALLER);
	return error;
}
OLD_NAME(pthread_mutex_init);

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex)
{
	struct caller caller = CALLER;
	return mutex_destroy_quickly(mutex, caller.pc, caller.sp, caller.fp)
		       ? 0
		       : mutex_destroy(mutex, LOCK_MUTEX, CALLER);
}
OLD_NAME(pthread_mutex_destroy);

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *until)
{
	return mutex_lock(mutex, LOCK_MUTEX, (struct deadline){CLOCK_REALTIME, until}, CALLER);
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
				   const struct timespec *until)
{
	return mutex_lock(mutex, LOCK_MUTEX, (struct deadline){clock, until}, CALLER);
}
