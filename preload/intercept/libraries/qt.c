/* Qt 5 and 6: QMutex, QRecursiveMutex, QReadWriteLock and QWaitCondition.
 *
 * QMutex and QReadWriteLock are one word each: 0 when free, a small tag while simply held, and a
 * pointer while the lock is awaited or if it is recursive. In Qt 5 a QRecursiveMutex is a QMutex.
 * In Qt 6 it has functions of its own, and QMutex is inline and so unseen. */
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"

#include <limits.h>

static LOCK_TYPE(q_mutex_type, .name = "QMutex", .state = lock_state_of_word,
		 .traits = TRAIT_LAX | TRAIT_RELEASED_UNSEEN);
static LOCK_TYPE(q_recursive_mutex_type, .name = "QRecursiveMutex",
		 .traits = TRAIT_LAX | TRAIT_REENTRANT | TRAIT_NESTS);
static LOCK_TYPE(q_rw_lock_type, .name = "QReadWriteLock", .state = lock_state_of_word,
		 .traits = TRAIT_LAX | TRAIT_WRITERS_FIRST | TRAIT_RELEASED_UNSEEN);
static LOCK_TYPE(q_condition_type, .name = "QWaitCondition", .role = ROLE_EVENT);

/* An awaited lock passes for recursive too. That is harmless: its holder cannot get it again. */
static bool holds_a_pointer(const volatile void *lock)
{
	uintptr_t value = LOAD(*(const volatile uintptr_t *)lock);
	return value && value % sizeof(int) == 0;
}

/* A QDeadlineTimer is passed in two registers, and the first is the time. */
static uint32_t mode_of_deadline(raw_value time)
{
	return (int64_t)time == INT64_MAX ? 0 : (int64_t)time <= 0 ? CLAIM_TRY : CLAIM_TIMED;
}

/* The wrapper returns what its own try did, which is true, when the time limit is none. */
static WRAPPER(wrap_lock_for_milliseconds)
{
	int milliseconds = (int)b;
	uint32_t limit = milliseconds < 0 ? 0 : milliseconds == 0 ? CLAIM_TRY : CLAIM_TIMED;
	return library_acquire(THIS_CALL, a, binding->mode | limit);
}

static WRAPPER(wrap_lock_until)
{
	return library_acquire(THIS_CALL, a, binding->mode | mode_of_deadline(b));
}

static raw_value wait_on_condition(const struct library_call *call, bool timed)
{
	return library_wait(call, (struct library_wait){.event = lock_at((void *)call->arguments[0],
									 &q_condition_type, 0),
							.lock = call->arguments[1],
							.timed = timed});
}

static WRAPPER(wrap_wait_for_milliseconds)
{
	return wait_on_condition(THIS_CALL, c != ULONG_MAX);
}

static WRAPPER(wrap_wait_until)
{
	return wait_on_condition(THIS_CALL, mode_of_deadline(c) != 0);
}

/* A QFuture lends out a mutex that QtCore later destroys out of sight. */
static WRAPPER(wrap_lent_mutex)
{
	raw_value mutex = binding->real(a, b, c, d);
	if (mutex && checker_enter()) {
		struct lock lock = lock_at((void *)mutex, &q_mutex_type, 0);
		mark_read(&lock);
		library_leave_unordered(&lock);
		checker_leave();
	}
	return mutex;
}

/* Returns the description by which QWaitCondition knows a QMutex. */
static struct lock_api *wrap_qt5_mutexes(struct library *library)
{
	struct lock_api *api = lock_api_keep(
		library,
		(struct lock_api){.type = &q_mutex_type,
				  .try_lock = {redirect_find(library, "_ZN6QMutex7tryLockEi")},
				  .try_mask = RETURNS_BOOL,
				  .may_nest = holds_a_pointer,
				  .unlock = redirect_find(library, "_ZN6QMutex6unlockEv")});
	redirect_function(library, "_ZN6QMutex4lockEv", wrap_lock, api, 0);
	redirect_function(library, "_ZN6QMutex7tryLockEi", wrap_lock_for_milliseconds, api, 0);
	redirect_function(library, "_ZN6QMutex6unlockEv", wrap_unlock, api, 0);
	redirect_function(library, "_ZN6QMutexC1ENS_13RecursionModeE", wrap_init, api, 0);
	redirect_function(library, "_ZN6QMutexC2ENS_13RecursionModeE", wrap_init, api, 0);
	redirect_function(library, "_ZN6QMutexD1Ev", wrap_destroy, api, 0);
	redirect_function(library, "_ZN6QMutexD2Ev", wrap_destroy, api, 0);
	redirect_function(library, "_ZN15QRecursiveMutexC1Ev", wrap_init, api, 0);
	redirect_function(library, "_ZN15QRecursiveMutexC2Ev", wrap_init, api, 0);
	redirect_function(library, "_ZNK20QFutureInterfaceBase5mutexEv", wrap_lent_mutex, api, 0);
	redirect_function(library, "_ZNK20QFutureInterfaceBase5mutexEi", wrap_lent_mutex, api, 0);
	return api;
}

/* Qt 6.6 put the forms with a deadline in place of those with milliseconds. */
static real_function *either(const struct library *library, const char *newer, const char *older)
{
	real_function *function = redirect_find(library, newer);
	return function ? function : redirect_find(library, older);
}

static struct lock_api *wrap_qt6_mutexes(struct library *library)
{
	static const char until[] = "_ZN15QRecursiveMutex7tryLockE14QDeadlineTimer",
			  within[] = "_ZN15QRecursiveMutex7tryLockEi";
	struct lock_api *api = lock_api_keep(
		library, (struct lock_api){.type = &q_recursive_mutex_type,
					   .try_lock = {either(library, until, within)},
					   .try_mask = RETURNS_BOOL});
	redirect_function(library, until, wrap_lock_until, api, 0);
	redirect_function(library, within, wrap_lock_for_milliseconds, api, 0);
	redirect_function(library, "_ZN15QRecursiveMutex6unlockEv", wrap_unlock, api, 0);
	return api;
}

static struct lock_api *wrap_rw_lock(struct library *library)
{
	static const char write_until[] = "_ZN14QReadWriteLock15tryLockForWriteE14QDeadlineTimer",
			  write_within[] = "_ZN14QReadWriteLock15tryLockForWriteEi",
			  read_until[] = "_ZN14QReadWriteLock14tryLockForReadE14QDeadlineTimer",
			  read_within[] = "_ZN14QReadWriteLock14tryLockForReadEi",
			  unlock[] = "_ZN14QReadWriteLock6unlockEv";
	/* The release that brought deadlines also made the destructor inline. */
	struct lock_api *api = lock_api_keep(
		library, (struct lock_api){.type = &q_rw_lock_type,
					   .try_lock = {either(library, write_until, write_within),
							either(library, read_until, read_within)},
					   .try_mask = RETURNS_BOOL,
					   .ends_unseen = redirect_find(library, write_until),
					   .may_nest = holds_a_pointer,
					   .unlock = redirect_find(library, unlock)});
	redirect_function(library, "_ZN14QReadWriteLock12lockForWriteEv", wrap_lock, api, 0);
	redirect_function(library, "_ZN14QReadWriteLock15tryLockForWriteEv", wrap_lock, api,
			  CLAIM_TRY);
	redirect_function(library, write_within, wrap_lock_for_milliseconds, api, 0);
	redirect_function(library, write_until, wrap_lock_until, api, 0);
	redirect_function(library, "_ZN14QReadWriteLock11lockForReadEv", wrap_lock, api,
			  CLAIM_READ);
	redirect_function(library, "_ZN14QReadWriteLock14tryLockForReadEv", wrap_lock, api,
			  CLAIM_READ | CLAIM_TRY);
	redirect_function(library, read_within, wrap_lock_for_milliseconds, api, CLAIM_READ);
	redirect_function(library, read_until, wrap_lock_until, api, CLAIM_READ);
	redirect_function(library, unlock, wrap_unlock, api, 0);
	redirect_function(library, "_ZN14QReadWriteLockC1ENS_13RecursionModeE", wrap_init, api, 0);
	redirect_function(library, "_ZN14QReadWriteLockC2ENS_13RecursionModeE", wrap_init, api, 0);
	redirect_function(library, "_ZN14QReadWriteLockD1Ev", wrap_destroy, api, 0);
	redirect_function(library, "_ZN14QReadWriteLockD2Ev", wrap_destroy, api, 0);
	return api;
}

void qt_wrap(struct library *library)
{
	struct lock_api *mutex = redirect_find(library, "_ZN6QMutex4lockEv")
					 ? wrap_qt5_mutexes(library)
					 : wrap_qt6_mutexes(library),
			*rw_lock = wrap_rw_lock(library);
	redirect_function(library, "_ZN15QRecursiveMutexD1Ev", wrap_destroy, mutex, 0);
	redirect_function(library, "_ZN15QRecursiveMutexD2Ev", wrap_destroy, mutex, 0);

	redirect_function(library, "_ZN14QWaitCondition4waitEP6QMutexm", wrap_wait_for_milliseconds,
			  mutex, 0);
	redirect_function(library, "_ZN14QWaitCondition4waitEP6QMutex14QDeadlineTimer",
			  wrap_wait_until, mutex, 0);
	redirect_function(library, "_ZN14QWaitCondition4waitEP14QReadWriteLockm",
			  wrap_wait_for_milliseconds, rw_lock, 0);
	redirect_function(library, "_ZN14QWaitCondition4waitEP14QReadWriteLock14QDeadlineTimer",
			  wrap_wait_until, rw_lock, 0);
	redirect_function(library, "_ZN14QWaitCondition7wakeOneEv", wrap_signal, NULL, 0);
	redirect_function(library, "_ZN14QWaitCondition7wakeAllEv", wrap_broadcast, NULL, 0);
	redirect_function(library, "_ZN14QWaitConditionD1Ev", wrap_event_life, NULL, 0);
	redirect_function(library, "_ZN14QWaitConditionD2Ev", wrap_event_life, NULL, 0);
}
