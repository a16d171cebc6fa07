/* pthread rwlocks. */
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/misuse.h"
#include "preload/events/fast.h"
#include "preload/intercept/mutex.h"
#include "preload/state/mark.h"

#include <errno.h>

static struct lock_state state_of(const volatile void *address)
{
	const pthread_rwlock_t *rwlock = (const void *)(uintptr_t)address;
	return (struct lock_state){.word = LOAD(rwlock->__data.__readers),
				   .owner = rwlock_writer(rwlock)};
}

static LOCK_TYPE(rwlock_type, .name = "rwlock", .state = state_of, .fixed_id = 2,
		 .traits = TRAIT_LAX | TRAIT_REFUSES_RELOCK,
		 .mark_offset = offsetof(pthread_rwlock_t, __data.__pad2));

INLINE struct lock as_private_lock(pthread_rwlock_t *rwlock)
{
	return lock_at(rwlock, &rwlock_type,
		       rwlock_prefers_writers(rwlock) ? TRAIT_WRITERS_FIRST : 0);
}

static struct lock as_lock(pthread_rwlock_t *rwlock)
{
	struct lock lock = as_private_lock(rwlock);
	if (rwlock->__data.__shared)
		lock.traits |= TRAIT_SHARED | TRAIT_UNMARKED;
	return lock;
}

INLINE int real_try(pthread_rwlock_t *rwlock, uint32_t mode)
{
	return mode & CLAIM_READ ? real.pthread_rwlock_tryrdlock(rwlock)
				 : real.pthread_rwlock_trywrlock(rwlock);
}

static int real_lock(pthread_rwlock_t *rwlock, uint32_t mode, struct deadline deadline)
{
	if (mode & CLAIM_TRY)
		return real_try(rwlock, mode);
	if (!deadline.time)
		return mode & CLAIM_READ ? real.pthread_rwlock_rdlock(rwlock)
					 : real.pthread_rwlock_wrlock(rwlock);
	if (deadline.clock == CLOCK_REALTIME)
		return mode & CLAIM_READ ? real.pthread_rwlock_timedrdlock(rwlock, deadline.time)
					 : real.pthread_rwlock_timedwrlock(rwlock, deadline.time);
	return mode & CLAIM_READ
		       ? real.pthread_rwlock_clockrdlock(rwlock, deadline.clock, deadline.time)
		       : real.pthread_rwlock_clockwrlock(rwlock, deadline.clock, deadline.time);
}

static bool is_destroyed(pthread_rwlock_t *rwlock)
{
	return (uint32_t)LOAD(*rwlock_mark(rwlock)) == MARK_DESTROYED;
}

static NOINLINE int lock_slowly(pthread_rwlock_t *rwlock, uint32_t mode, struct deadline deadline,
				struct caller caller)
{
	struct attempt attempt;
	mode |= deadline.time ? CLAIM_TIMED : 0;
	if (!attempt_begin(&attempt, as_lock(rwlock), mode, caller))
		return real_lock(rwlock, mode, deadline);
	/* glibc's destroy does nothing, so the lock goes on working as a new one. */
	uint64_t destroyed = LOAD(*rwlock_mark(rwlock));
	if ((uint32_t)destroyed == MARK_DESTROYED) {
		misuse_after_destroy(attempt.self, &attempt.claim, false);
		__atomic_compare_exchange_n(rwlock_mark(rwlock), &destroyed, 0, false,
					    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
	}
	int error = deadline_is_bad(deadline) ? EINVAL : real_try(rwlock, mode);
	if (error == EBUSY && !(mode & CLAIM_TRY)) {
		attempt.deadline = deadline;
		attempt.witness =
			(struct witness){(const volatile uint32_t *)&rwlock->__data.__shared,
					 (uint32_t)rwlock->__data.__shared};
		attempt_block_in_call(&attempt);
		error = real_lock(rwlock, mode, deadline);
	}
	attempt_end(&attempt, !error);
	return error;
}

/* Only a private lock has a mark. */
INLINE struct claim claim_marked(pthread_rwlock_t *rwlock, stack_id stack, uint32_t mode)
{
	struct claim claim = {as_private_lock(rwlock), stack, mode};
	claim.lock.key = mark_key(LOAD(*rwlock_mark(rwlock)), rwlock);
	return claim;
}

static NOINLINE int finish_taken(pthread_rwlock_t *rwlock, stack_id stack, uint32_t mode)
{
	if (!fast_acquired(checker.self, claim_marked(rwlock, stack, mode)))
		event_acquired(checker.self, &(struct claim){as_lock(rwlock), stack, mode}, false);
	return checker_leave_fast(0);
}

INLINE int note_taken(struct thread *self, pthread_rwlock_t *rwlock, stack_id stack, uint32_t mode)
{
	struct claim claim = claim_marked(rwlock, stack, mode);
	return LIKELY(fast_order_repeats(self, &claim) && fast_hold(self, claim))
		       ? checker_leave_fast(0)
		       : finish_taken(rwlock, stack, mode);
}

static NOINLINE int lock_untimed(pthread_rwlock_t *rwlock, uint32_t mode, uintptr_t pc,
				 uintptr_t sp, uintptr_t fp)
{
	return lock_slowly(rwlock, mode, NO_DEADLINE, (struct caller){pc, sp, fp});
}

/* Apart from lock_quickly, which then makes no call and saves no registers. */
static NOINLINE int try_through_glibc(pthread_rwlock_t *rwlock, uint32_t mode, uintptr_t pc,
				      uintptr_t sp, uintptr_t fp, stack_id stack)
{
	if (!stack)
		stack = stack_find(&checker.self->stacks, (struct caller){pc, sp, fp});
	if (stack && real_try(rwlock, mode) == 0)
		return note_taken(checker.self, rwlock, stack, mode);
	checker.bits = 0;
	return lock_untimed(rwlock, mode, pc, sp, fp);
}

INLINE int lock_quickly(pthread_rwlock_t *rwlock, uint32_t mode, struct caller caller)
{
	if (LIKELY(LOAD(*rwlock_mark(rwlock)) & 1 && !checker.bits)) {
		struct thread *self = checker_enter_fast();
		const struct remembered_stack *known = stack_recall(&self->stacks, caller);
		if (LIKELY(known && mode & CLAIM_READ && rwlock_count_reader(rwlock, 1)))
			return note_taken(self, rwlock, known->stack, mode);
		return try_through_glibc(rwlock, mode, caller.pc, caller.sp, caller.fp,
					 known ? known->stack : 0);
	}
	return lock_untimed(rwlock, mode, caller.pc, caller.sp, caller.fp);
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
	return lock_quickly(rwlock, CLAIM_READ, CALLER);
}
OLD_NAME(pthread_rwlock_rdlock);

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
	return lock_quickly(rwlock, 0, CALLER);
}
OLD_NAME(pthread_rwlock_wrlock);

EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *rwlock)
{
	return lock_quickly(rwlock, CLAIM_READ | CLAIM_TRY, CALLER);
}
OLD_NAME(pthread_rwlock_tryrdlock);

EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *rwlock)
{
	return lock_quickly(rwlock, CLAIM_TRY, CALLER);
}
OLD_NAME(pthread_rwlock_trywrlock);

EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *rwlock, const struct timespec *until)
{
	return lock_slowly(rwlock, CLAIM_READ, (struct deadline){CLOCK_REALTIME, until}, CALLER);
}

EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *rwlock, const struct timespec *until)
{
	return lock_slowly(rwlock, 0, (struct deadline){CLOCK_REALTIME, until}, CALLER);
}

EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *rwlock, clockid_t clock,
				      const struct timespec *until)
{
	return lock_slowly(rwlock, CLAIM_READ, (struct deadline){clock, until}, CALLER);
}

EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *rwlock, clockid_t clock,
				      const struct timespec *until)
{
	return lock_slowly(rwlock, 0, (struct deadline){clock, until}, CALLER);
}

static NOINLINE int unlock_through_glibc(pthread_rwlock_t *rwlock)
{
	return checker_leave_fast(real.pthread_rwlock_unlock(rwlock));
}

static NOINLINE int unlock_slowly(pthread_rwlock_t *rwlock, uintptr_t pc, uintptr_t sp,
				  uintptr_t fp)
{
	struct caller caller = {pc, sp, fp};
	struct lock lock = as_lock(rwlock);
	struct thread *self = checker_enter();
	if (self && !event_released(self, rwlock, caller)) {
		struct claim call = claim_at(self, lock, caller);
		/* glibc takes any thread but the writer for a reader, which wrecks a write lock. */
		if (is_destroyed(rwlock))
			misuse_after_destroy(self, &call, true);
		else
			misuse_check_unlock(self, &call, !rwlock_is_held(rwlock),
					    !rwlock_writer(rwlock));
	}
	int error = real.pthread_rwlock_unlock(rwlock);
	if (self)
		checker_leave();
	return error;
}

EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *rwlock)
{
	if (LIKELY(!checker.bits)) {
		struct thread *self = checker_enter_fast();
		struct held *newest = fast_newest(self, rwlock);
		if (LIKELY(newest && !newest->extra_reads && !LOAD(self->revoked.count))) {
			uint32_t mode = newest->claim.mode;
			held_pop_fast(&self->held, newest, mode);
			return mode & CLAIM_READ && rwlock_count_reader(rwlock, -1)
				       ? checker_leave_fast(0)
				       : unlock_through_glibc(rwlock);
		}
		checker.bits = 0;
	}
	struct caller caller = CALLER;
	return unlock_slowly(rwlock, caller.pc, caller.sp, caller.fp);
}
OLD_NAME(pthread_rwlock_unlock);

EXPORT int pthread_rwlock_init(pthread_rwlock_t *rwlock, const pthread_rwlockattr_t *attributes)
{
	struct lock old = as_lock(rwlock);
	struct thread *self = checker_enter();
	if (!self)
		return real.pthread_rwlock_init(rwlock, attributes);
	bool looks_held =
		rwlock_is_held(rwlock) && rwlock->__data.__flags <= 2 &&
		(rwlock->__data.__shared ? rwlock->__data.__shared == 1 : *rwlock_mark(rwlock) & 1);
	event_lifetime_ends(self, old, looks_held, false, INITIALISES, CALLER);
	int error = real.pthread_rwlock_init(rwlock, attributes);
	event_made(self, as_lock(rwlock), CALLER);
	checker_leave();
	return error;
}
OLD_NAME(pthread_rwlock_init);

EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *rwlock)
{
	struct lock lock = as_lock(rwlock);
	struct thread *self = checker_enter();
	if (self) {
		bool held = rwlock_is_held(rwlock);
		event_lifetime_ends(self, lock, held, false, DESTROYS, CALLER);
		if (!held)
			mark_destroyed(&lock, stack_capture(&self->stacks, CALLER));
		else if (!(lock.traits & TRAIT_UNMARKED))
			STORE(*rwlock_mark(rwlock), 0);
		checker_leave();
	}
	return real.pthread_rwlock_destroy(rwlock);
}
OLD_NAME(pthread_rwlock_destroy);
