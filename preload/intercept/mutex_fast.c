/* Lock, trylock, unlock, init and destroy of an ordinary mutex, when no thread has to sleep. These
 * do what glibc does, without the call; every other case goes to glibc through mutex.c.
 *
 * Whatever is rare is in a function of its own that is reached by a jump, with the caller's
 * registers as separate arguments, so that the usual path saves no registers and stores no
 * structure. */
#include "preload/base/settings.h"
#include "preload/check/newborn.h"
#include "preload/check/profile.h"
#include "preload/intercept/mutex_taken.h"

#include <string.h>
#include <sys/single_threaded.h>

INLINE bool is_recursive(int kind)
{
	return (kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
}

INLINE bool is_owner(const struct thread *self, const pthread_mutex_t *mutex)
{
	return LOAD(mutex->__data.__owner) == self->info.tid;
}

INLINE bool take_if_free(const struct thread *self, pthread_mutex_t *mutex, int kind)
{
	int free = 0;
	if (LIKELY(!__libc_single_threaded)) {
		if (UNLIKELY(!__atomic_compare_exchange_n(&mutex->__data.__lock, &free, 1, false,
							  __ATOMIC_ACQUIRE, __ATOMIC_RELAXED)))
			return false;
	} else if (LIKELY(mutex->__data.__lock == 0)) {
		mutex->__data.__lock = 1;
	} else {
		return false;
	}
	STORE(mutex->__data.__owner, self->info.tid);
	mutex->__data.__nusers++;
	if (is_recursive(kind))
		mutex->__data.__count = 1;
	return true;
}

/* True if a sleeper must be woken. */
INLINE bool give_up(pthread_mutex_t *mutex, int kind)
{
	if (is_recursive(kind))
		mutex->__data.__count = 0;
	STORE(mutex->__data.__owner, 0);
	mutex->__data.__nusers--;
	if (LIKELY(!__libc_single_threaded))
		return __atomic_exchange_n(&mutex->__data.__lock, 0, __ATOMIC_RELEASE) > 1;
	mutex->__data.__lock = 0;
	return false;
}

/* A signal that was held back meanwhile runs when this leaves the checker. */
static NOINLINE int lock_slowly(pthread_mutex_t *mutex, uint32_t mode, uintptr_t pc, uintptr_t sp,
				uintptr_t fp)
{
	struct caller caller = {pc, sp, fp};
	return mode ? mutex_trylock(mutex, LOCK_MUTEX, caller)
		    : mutex_lock(mutex, LOCK_MUTEX, NO_DEADLINE, caller);
}

static NOINLINE int lock_contended(pthread_mutex_t *mutex, stack_id stack, uintptr_t pc,
				   uintptr_t sp, uintptr_t fp)
{
	int kind = mutex_kind(mutex);
	for (unsigned pauses = RETRY_FIRST_PAUSES; pauses <= RETRY_PAUSES_MOST; pauses *= 2) {
		core_pause(pauses);
		if (!mutex_word(mutex) && take_if_free(checker.self, mutex, kind))
			return mutex_taken(checker.self, mutex, kind, stack, 0);
	}
	checker.bits = 0;
	return lock_slowly(mutex, 0, pc, sp, fp);
}

static NOINLINE int lock_profiled(pthread_mutex_t *mutex, uint32_t mode, uintptr_t pc, uintptr_t sp,
				  uintptr_t fp)
{
	int kind = mutex_kind(mutex);
	if (checker.bits != CHECKER_PROFILING || !mutex_is_ordinary(kind))
		return lock_slowly(mutex, mode, pc, sp, fp);
	struct thread *self = checker_enter_keeping(CHECKER_PROFILING);
	struct caller caller = {pc, sp, fp};
	const struct remembered_stack *known = stack_recall(&self->stacks, caller);
	stack_id stack = LIKELY(known) ? known->stack : stack_find(&self->stacks, caller);
	if (!stack || !take_if_free(self, mutex, kind)) {
		checker.bits = CHECKER_PROFILING;
		return lock_slowly(mutex, mode, pc, sp, fp);
	}
	if (!*mutex_mark(mutex) ||
	    !fast_acquired(self, mutex_claim(mutex, kind, stack, mode & CLAIM_TRY)))
		return taken_check_all(mutex, stack, mode);
	profile_acquired(self, self->held.top - 1);
	checker_leave();
	return 0;
}

INLINE int lock_from(struct thread *self, pthread_mutex_t *mutex, int kind, uint32_t mode,
		     struct caller caller, stack_id stack)
{
	if (LIKELY(take_if_free(self, mutex, kind)))
		return mutex_taken(self, mutex, kind, stack, mode);
	if (!mode)
		return lock_contended(mutex, stack, caller.pc, caller.sp, caller.fp);
	checker.bits = 0;
	return lock_slowly(mutex, mode, caller.pc, caller.sp, caller.fp);
}

/* The stack is not in the thread's cache. */
static NOINLINE int lock_unrecalled(pthread_mutex_t *mutex, uint32_t mode, uintptr_t pc,
				    uintptr_t sp, uintptr_t fp)
{
	struct thread *self = checker.self;
	struct caller caller = {pc, sp, fp};
	stack_id stack = stack_find(&self->stacks, caller);
	if (LIKELY(stack))
		return lock_from(self, mutex, mutex_kind(mutex), mode & CLAIM_TRY, caller, stack);
	checker.bits = 0;
	return lock_slowly(mutex, mode, pc, sp, fp);
}

INLINE int lock_ordinary(pthread_mutex_t *mutex, int kind, uint32_t mode, struct caller caller)
{
	struct thread *self = checker_enter_fast();
	const struct remembered_stack *known = stack_recall(&self->stacks, caller);
	return LIKELY(known) ? lock_from(self, mutex, kind, mode, caller, known->stack)
			     : lock_unrecalled(mutex, mode, caller.pc, caller.sp, caller.fp);
}

static NOINLINE int lock_any_kind(pthread_mutex_t *mutex, uint32_t mode, uintptr_t pc, uintptr_t sp,
				  uintptr_t fp)
{
	int kind = mutex_kind(mutex);
	if (UNLIKELY(!mutex_is_ordinary(kind)))
		return lock_slowly(mutex, mode, pc, sp, fp);
	if (is_recursive(kind) && is_owner(checker.self, mutex) &&
	    mutex->__data.__count < INT32_MAX) {
		mutex->__data.__count++;
		return 0;
	}
	return lock_ordinary(mutex, kind, mode & CLAIM_TRY, (struct caller){pc, sp, fp});
}

INLINE int lock_quickly(pthread_mutex_t *mutex, uint32_t mode, struct caller caller)
{
	/* Asking to write spares a second trip for a line that another core has. The mark is often
	 * in the next line, and is read only after the atomic. */
	prefetch_to_write(mutex);
	__builtin_prefetch((const char *)(mutex + 1) - 1);
	if (UNLIKELY(checker.bits))
		return lock_profiled(mutex, mode, caller.pc, caller.sp, caller.fp);
	if (UNLIKELY(!mutex_is_normal(mutex_kind(mutex))))
		return lock_any_kind(mutex, mode, caller.pc, caller.sp, caller.fp);
	return lock_ordinary(mutex, PTHREAD_MUTEX_NORMAL, mode, caller);
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
	return lock_quickly(mutex, 0, CALLER);
}
OLD_NAME(pthread_mutex_lock);

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
	return lock_quickly(mutex, CLAIM_TRY, CALLER);
}
OLD_NAME(pthread_mutex_trylock);

static NOINLINE int wake_one(pthread_mutex_t *mutex)
{
	futex_wake(&mutex->__data.__lock, 1);
	checker_leave();
	return 0;
}

static NOINLINE int unlock_slowly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	return mutex_unlock(mutex, LOCK_MUTEX, (struct caller){pc, sp, fp});
}

static NOINLINE int unlock_profiled(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp,
				    uintptr_t fp)
{
	int kind = mutex_kind(mutex);
	if (checker.bits != CHECKER_PROFILING || !mutex_is_ordinary(kind) ||
	    !is_owner(checker.self, mutex) || mutex->__data.__count > 1)
		return unlock_slowly(mutex, pc, sp, fp);
	struct thread *self = checker_enter_keeping(CHECKER_PROFILING);
	struct held *newest = fast_newest(self, mutex);
	if (!newest) {
		checker.bits = CHECKER_PROFILING;
		return unlock_slowly(mutex, pc, sp, fp);
	}
	profile_released(self, newest);
	held_pop_fast(&self->held, newest, 0);
	if (give_up(mutex, kind))
		return wake_one(mutex);
	checker_leave();
	return 0;
}

/* The newest held lock, if that is the mutex; the thread is then inside the checker. */
INLINE struct held *enter_if_newest(struct thread *self, const pthread_mutex_t *mutex)
{
	checker_enter_fast();
	struct held *newest = fast_newest(self, mutex);
	if (UNLIKELY(!newest))
		checker.bits = 0;
	return newest;
}

INLINE int unlock_newest(struct thread *self, struct held *newest, pthread_mutex_t *mutex, int kind)
{
	held_pop_fast(&self->held, newest, 0);
	return UNLIKELY(give_up(mutex, kind)) ? wake_one(mutex) : checker_leave_fast(0);
}

static NOINLINE int unlock_any_kind(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp,
				    uintptr_t fp)
{
	int kind = mutex_kind(mutex);
	struct thread *self = checker.self;
	if (UNLIKELY(!mutex_is_ordinary(kind) || !is_owner(self, mutex)))
		return unlock_slowly(mutex, pc, sp, fp);
	if (is_recursive(kind) && mutex->__data.__count > 1) {
		mutex->__data.__count--;
		return 0;
	}
	struct held *newest = enter_if_newest(self, mutex);
	return LIKELY(newest) ? unlock_newest(self, newest, mutex, kind)
			      : unlock_slowly(mutex, pc, sp, fp);
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	struct thread *self = checker.self;
	if (LIKELY(mutex_is_normal(mutex_kind(mutex)) && !checker.bits && is_owner(self, mutex))) {
		struct held *newest = enter_if_newest(self, mutex);
		if (LIKELY(newest))
			return unlock_newest(self, newest, mutex, PTHREAD_MUTEX_NORMAL);
	}
	struct caller caller = CALLER;
	return checker.bits ? unlock_profiled(mutex, caller.pc, caller.sp, caller.fp)
			    : unlock_any_kind(mutex, caller.pc, caller.sp, caller.fp);
}
OLD_NAME(pthread_mutex_unlock);

/* The stack of a call that ends a lifetime. Unless it is 0, the thread is inside the checker. */
INLINE stack_id enter_if_nodeless(const pthread_mutex_t *mutex, struct caller caller)
{
	if (UNLIKELY(checker.bits) || UNLIKELY(!node_is_absent(mutex)))
		return 0;
	struct thread *self = checker_enter_fast();
	const struct remembered_stack *known = stack_recall(&self->stacks, caller);
	if (LIKELY(known))
		return known->stack;
	checker.bits = 0;
	return 0;
}

bool mutex_init_quickly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	/* The bytes may be anything. If they could be a held mutex, they get a closer look. */
	bool may_be_held = (unsigned)mutex_kind(mutex) < 1024 && mutex_is_held(mutex);
	stack_id stack = may_be_held ? 0 : enter_if_nodeless(mutex, (struct caller){pc, sp, fp});
	if (UNLIKELY(!stack))
		return false;
	uint32_t slot = address_bucket(mutex, BIRTHS_KEPT);
	births.addresses[slot] = mutex;
	births.stacks[slot] = stack;
	memset(mutex, 0, sizeof(pthread_mutex_t));
	return checker_leave_fast(true);
}

bool mutex_destroy_quickly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	/* A thread in a cond wait is still a user. */
	bool unused = mutex_is_ordinary(mutex_kind(mutex)) && !mutex_word(mutex) &&
		      !LOAD(mutex->__data.__nusers);
	stack_id stack = unused ? enter_if_nodeless(mutex, (struct caller){pc, sp, fp}) : 0;
	if (UNLIKELY(!stack))
		return false;
	STORE(mutex->__data.__kind, MUTEX_DESTROYED);
	STORE(*mutex_mark(mutex), mark_of_destroyed(stack));
	return checker_leave_fast(true);
}
