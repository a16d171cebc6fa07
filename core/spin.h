/* Lock. `key` is 0 when free, and otherwise the holder's tid with the flags below. `pid` and `pc`
 * are written just after the lock is taken, and are left behind by the release.
 *
 * lock is core_lock_try, then core_lock_wait; ilock is the same after core_splhi. */
#pragma once

#include "core/prilock.h"
#include "core/self.h"
#include "core/splhi.h"
#include "core/watch.h"

#include <lockloop/lock.h>

enum core_lock_mode {
	CORE_LOCK_PLAIN = 0,
	CORE_LOCK_ILOCK = 0x10000000, /* the release owes a core_splx */
};
enum { CORE_LOCK_BOOSTED = 0x20000000 }; /* the release owes a core_unboost */

/* `pc` is the caller's, and is recorded. With no watch, a wait that reaches the last rung of the
 * ladder writes the lock loop line to standard error. */
CORE_HIDDEN void core_lock_wait(Lock *l, enum core_lock_mode mode, uintptr_t pc,
				struct core_watch *watch);
CORE_HIDDEN bool core_lock_try_boosted(Lock *l, enum core_lock_mode mode, uintptr_t pc);
CORE_HIDDEN enum core_status core_lock_release_flagged(Lock *l, enum core_lock_mode mode);

static inline uint32_t core_lock_key(const Lock *l)
{
	return CORE_LOAD(&l->key, RELAXED);
}

static inline bool core_lock_held(const Lock *l)
{
	return core_lock_key(l) != 0;
}

static inline bool core_lock_is_ilock(const Lock *l)
{
	return core_lock_key(l) & CORE_LOCK_ILOCK;
}

static inline uint32_t core_lock_holder_tid(const Lock *l)
{
	return core_lock_key(l) & CORE_TID_MASK;
}

static inline uint32_t core_lock_holder_pid(const Lock *l)
{
	return CORE_LOAD(&l->pid, RELAXED);
}

static inline uintptr_t core_lock_holder_pc(const Lock *l)
{
	return CORE_LOAD(&l->pc, RELAXED);
}

/* Every acquisition below does this itself. */
static inline void core_lock_set_holder(Lock *l, uint32_t pid, uintptr_t pc)
{
	CORE_STORE(&l->pid, pid, RELAXED);
	CORE_STORE(&l->pc, pc, RELAXED);
}

static inline bool core_lock_take(Lock *l, uint32_t key, uintptr_t pc)
{
	uint32_t free = 0;
	if (!CORE_CAS(&l->key, &free, key, ACQUIRE))
		return false;
	core_lock_set_holder(l, core_self.pid, pc);
	return true;
}

/* The usual case, with no call in it. A failure says nothing about the lock. */
static inline bool core_lock_try_quickly(Lock *l, uintptr_t pc)
{
	uint32_t tid = core_self.tid;
	return CORE_LIKELY(tid && !CORE_LOAD(&core_prilock, RELAXED) && core_lock_take(l, tid, pc));
}

static inline bool core_lock_try(Lock *l, enum core_lock_mode mode, uintptr_t pc)
{
	if (CORE_UNLIKELY(CORE_LOAD(&core_prilock, RELAXED)))
		return core_lock_try_boosted(l, mode, pc);
	return core_lock_take(l, core_tid() | mode, pc);
}

/* Frees the lock whoever holds it, and undoes what its acquisition did to the thread. */
static inline enum core_status core_lock_release(Lock *l, enum core_lock_mode mode)
{
	if (CORE_UNLIKELY(mode != CORE_LOCK_PLAIN || core_lock_key(l) - 1 >= CORE_TID_MASK))
		return core_lock_release_flagged(l, mode);
	CORE_STORE(&l->key, 0, RELEASE);
	return CORE_OK;
}
