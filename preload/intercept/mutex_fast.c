/* Lock, trylock and unlock of an ordinary mutex that is not contended. These take and release it as
 * glibc does, without the call; every other case goes to glibc through mutex.c. */
#include "preload/intercept/mutex.h"
#include "preload/runtime/start.h"
#include "preload/track/fast.h"
#include "preload/track/mark.h"

#include <sys/single_threaded.h>

INLINE bool take_if_free(pthread_mutex_t *mutex)
{
	int free = 0;
	if (!__libc_single_threaded)
		return __atomic_compare_exchange_n(&mutex->__data.__lock, &free, 1, false,
						   __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
	if (mutex->__data.__lock != 0)
		return false;
	mutex->__data.__lock = 1;
	return true;
}

INLINE uint16_t traits_of(int kind)
{
	static const uint16_t traits[] = {[PTHREAD_MUTEX_NORMAL] = TRAIT_LAX,
					  [PTHREAD_MUTEX_RECURSIVE] = TRAIT_REENTRANT,
					  [PTHREAD_MUTEX_ERRORCHECK] = TRAIT_REFUSES_RELOCK,
					  [PTHREAD_MUTEX_ADAPTIVE_NP] = TRAIT_LAX};
	return traits[kind & MUTEX_TYPE];
}

static NOINLINE int finish_taken(pthread_mutex_t *mutex, stack_id stack, uint32_t manner)
{
	struct claim claim = {
		{mutex, 0, 0, LOCK_MUTEX, traits_of(mutex_kind(mutex))}, stack, manner};
	event_acquired(gate.self, &claim, false);
	return gate_leave_fast(0);
}

INLINE struct claim claim_of(pthread_mutex_t *mutex, int kind, stack_id stack, uint32_t manner)
{
	const volatile uint64_t *words = mutex_mark(mutex);
	return (struct claim){
		{mutex, mark_key(words[0], mutex), words[1], LOCK_MUTEX, traits_of(kind)},
		stack,
		manner};
}

/* For programs with more orders than the thread's own tables hold. */
static NOINLINE int finish_marked(pthread_mutex_t *mutex, stack_id stack, uint32_t manner)
{
	struct thread *self = gate.self;
	struct claim claim = claim_of(mutex, mutex_kind(mutex), stack, manner);
	if (!fast_exposure_is_known(self, claim.lock.key) ||
	    !fast_single_edge_is_known(self, &claim.lock))
		return finish_taken(mutex, stack, manner);
	self->crowded_chain = self->held.chain;
	uint64_t order = order_hash(self->held.chain, claim.lock.key, manner);
	self->held.top->known_order = *thread_known_order(self, order) = order;
	held_push_fast(&self->held, claim);
	return gate_leave_fast(0);
}

static NOINLINE int lock_slowly(pthread_mutex_t *mutex, uint32_t manner, uintptr_t pc, uintptr_t sp,
				uintptr_t fp)
{
	struct caller caller = {pc, sp, fp};
	return manner ? mutex_trylock(mutex, LOCK_MUTEX, caller)
		      : mutex_lock(mutex, LOCK_MUTEX, NO_DEADLINE, caller);
}

INLINE int note_taken(struct thread *self, pthread_mutex_t *mutex, int kind, stack_id stack,
		      uint32_t manner)
{
	STORE(mutex->__data.__owner, self->card.tid);
	mutex->__data.__nusers++;
	if ((kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE)
		mutex->__data.__count = 1;
	if (UNLIKELY(!*mutex_mark(mutex)))
		return finish_taken(mutex, stack, manner);
	if (UNLIKELY(!fast_acquired(self, claim_of(mutex, kind, stack, manner))))
		return finish_marked(mutex, stack, manner);
	return gate_leave_fast(0);
}

/* Most waits end within a microsecond or two, which is less than it costs to publish one. */
static NOINLINE int lock_contended(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp,
				   stack_id stack)
{
	enum { FIRST_PAUSES = 8, PAUSES_MOST = 32 };
	for (int pauses = FIRST_PAUSES; pauses <= PAUSES_MOST; pauses *= 2) {
		for (int i = 0; i < pauses; i++)
			spin_pause();
		if (!mutex_word(mutex) && take_if_free(mutex))
			return note_taken(gate.self, mutex, mutex_kind(mutex), stack, 0);
	}
	gate.bits = 0;
	return lock_slowly(mutex, 0, pc, sp, fp);
}

INLINE int lock_quickly(pthread_mutex_t *mutex, uint32_t manner, struct caller caller)
{
	/* Asking to write spares a second trip for a line that another core has. The mark is often
	 * in the next line, and is read only after the atomic. */
	prefetch_to_write(mutex);
	__builtin_prefetch((const char *)(mutex + 1) - 1);
	int kind = mutex_kind(mutex);
	if (UNLIKELY(!mutex_is_ordinary(kind) || gate.bits))
		return lock_slowly(mutex, manner, caller.pc, caller.sp, caller.fp);
	bool recursive = (kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
	struct thread *self = gate.self;
	if (recursive && LOAD(mutex->__data.__owner) == self->card.tid &&
	    mutex->__data.__count < INT32_MAX) {
		mutex->__data.__count++;
		return 0;
	}
	gate_enter_fast();
	if (UNLIKELY(self->held.chain == self->crowded_chain))
		node_prefetch(mutex);
	const struct remembered_stack *known = stack_recall(&self->stacks, caller);
	if (UNLIKELY(!known || !take_if_free(mutex))) {
		if (known && !manner)
			return lock_contended(mutex, caller.pc, caller.sp, caller.fp, known->stack);
		/* A signal that came meanwhile runs when the slow path leaves. */
		gate.bits = 0;
		return lock_slowly(mutex, manner, caller.pc, caller.sp, caller.fp);
	}
	return note_taken(self, mutex, kind, known->stack, manner);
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
	return gate_leave_fast(0);
}

static NOINLINE int unlock_slowly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	return mutex_unlock(mutex, LOCK_MUTEX, (struct caller){pc, sp, fp});
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
	int kind = mutex_kind(mutex);
	struct thread *self = gate.self;
	if (LIKELY(mutex_is_ordinary(kind) && !gate.bits &&
		   LOAD(mutex->__data.__owner) == self->card.tid)) {
		bool recursive = (kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
		if (recursive && mutex->__data.__count > 1) {
			mutex->__data.__count--;
			return 0;
		}
		gate_enter_fast();
		struct held *newest = fast_newest(self, mutex);
		if (LIKELY(newest)) {
			held_pop_fast(&self->held, newest, 0);
			if (recursive)
				mutex->__data.__count = 0;
			STORE(mutex->__data.__owner, 0);
			mutex->__data.__nusers--;
			if (__libc_single_threaded)
				mutex->__data.__lock = 0;
			else if (UNLIKELY(__atomic_exchange_n(&mutex->__data.__lock, 0,
							      __ATOMIC_RELEASE) > 1))
				return wake_one(mutex);
			return gate_leave_fast(0);
		}
		gate.bits = 0;
	}
	struct caller caller = CALLER;
	return unlock_slowly(mutex, caller.pc, caller.sp, caller.fp);
}
OLD_NAME(pthread_mutex_unlock);
