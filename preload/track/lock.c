#include "preload/track/lock.h"

#include "core/qlock.h"
#include "core/rmlock.h"
#include "core/rwlock.h"
#include "core/spin.h"
#include "preload/intercept/glibc.h"

const char *lock_type_name(enum lock_type type)
{
	static const char names[][20] = {
		[LOCK_MUTEX] = "mutex",
		[LOCK_MTX] = "mtx",
		[LOCK_RWLOCK] = "rwlock",
		[LOCK_SPIN] = "spin lock",
		[LOCK_PLAN9_LOCK] = "Lock",
		[LOCK_PLAN9_QLOCK] = "QLock",
		[LOCK_PLAN9_RWLOCK] = "RWLock",
		[LOCK_RMLOCK] = "rmlock",
		[LOCK_CUSTOM] = "custom lock",
		[LOCK_ONCE] = "once",
		[LOCK_STATIC_GUARD] = "static initializer",
		[LOCK_LOADER] = "loader lock",
		[LOCK_COND] = "condition variable",
		[LOCK_SEMAPHORE] = "semaphore",
		[LOCK_BARRIER] = "barrier",
		[LOCK_RENDEZ] = "Rendez",
		[LOCK_CLASS] = "lock class",
		[LOCK_UNTYPED] = "lock",
	};
	return names[type < COUNT_OF(names) ? type : LOCK_CUSTOM];
}

volatile uint64_t *lock_mark(const struct lock *lock)
{
	void *address = (void *)(uintptr_t)lock->address;
	switch (lock->traits & TRAIT_UNMARKED ? LOCK_NONE : lock->type) {
	case LOCK_MUTEX:
	case LOCK_MTX:
		return mutex_mark(address);
	case LOCK_RWLOCK:
		return rwlock_mark(address);
	case LOCK_PLAN9_LOCK:
		return &((Lock *)address)->mark;
	case LOCK_PLAN9_QLOCK:
		return &((QLock *)address)->mark;
	case LOCK_PLAN9_RWLOCK:
		return &((RWLock *)address)->mark;
	case LOCK_RMLOCK:
		return &((struct rmlock *)address)->mark;
	default:
		return NULL;
	}
}

static struct lock_state state_of(uint32_t word, uint32_t owner)
{
	return (struct lock_state){.word = word, .owner = (int32_t)owner};
}

struct lock_state lock_state(const struct lock *lock)
{
	void *address = (void *)(uintptr_t)lock->address;
	pthread_rwlock_t *rwlock = address;
	switch (lock->type) {
	case LOCK_MUTEX:
	case LOCK_MTX:
	case LOCK_LOADER:
		return state_of(mutex_word(address), (uint32_t)mutex_owner(address));
	case LOCK_RWLOCK:
		return state_of(LOAD(rwlock->__data.__readers), (uint32_t)rwlock_writer(rwlock));
	case LOCK_PLAN9_LOCK:
		return (struct lock_state){
			core_lock_key(address), (int32_t)core_lock_holder_tid(address),
			core_lock_holder_pc(address), (int32_t)core_lock_holder_pid(address)};
	case LOCK_PLAN9_QLOCK:
		return state_of(core_qlock_key(address), core_qlock_holder_tid(address));
	case LOCK_PLAN9_RWLOCK:
		return state_of(core_rwlock_key(address), core_rwlock_writer_tid(address));
	case LOCK_RMLOCK:
		return state_of(core_rm_key(address),
				core_rm_write_held(address) ? core_rm_writer_tid(address) : 0);
	case LOCK_SPIN:
	case LOCK_ONCE:
	case LOCK_STATIC_GUARD:
		return state_of(LOAD(*(uint32_t *)address), 0);
	default:
		return state_of(0, 0);
	}
}
