/* RWLock. The low bits of `key` count the readers or, with CORE_RWLOCK_WRITER, are the writer's
 * tid. Readers and writers wait in one queue that nobody passes, so neither side starves; a reader
 * that reaches the head lets the next waiter try at once, so a run of readers shares the lock.
 * The model is tests/core/models/rwlock.pml. */
#pragma once

#include "core/queue.h"
#include "core/self.h"

enum {
	CORE_RWLOCK_WAKE_HEAD = 0x10000000, /* the head sleeps on `key`; set only while held */
	CORE_RWLOCK_WRITER = 0x20000000,
	/* After a lost race, staying away lets the winner keep the cache line for a while. */
	CORE_RWLOCK_BACKOFF = 16,
};

/* A thread has its place in the queue by the time of its first tick. */
CORE_HIDDEN void core_rlock_wait(RWLock *l, struct core_watch *watch);
CORE_HIDDEN void core_wlock_wait(RWLock *l, struct core_watch *watch);

static inline uint32_t core_rwlock_key(const RWLock *l)
{
	return CORE_LOAD(&l->key, RELAXED);
}

static inline bool core_rwlock_held(const RWLock *l)
{
	return core_rwlock_key(l) != 0;
}

static inline bool core_rwlock_write_held(const RWLock *l)
{
	return core_rwlock_key(l) & CORE_RWLOCK_WRITER;
}

static inline uint32_t core_rwlock_writer_tid(const RWLock *l)
{
	uint32_t key = core_rwlock_key(l);
	return key & CORE_RWLOCK_WRITER ? key & CORE_TID_MASK : 0;
}

static inline uint32_t core_rwlock_readers(const RWLock *l)
{
	uint32_t key = core_rwlock_key(l);
	return key & CORE_RWLOCK_WRITER ? 0 : key & CORE_TID_MASK;
}

/* Also false if a flag is set or the count is full. */
static inline bool core_rwlock_admits_reader(uint32_t key)
{
	return key < CORE_TID_MASK;
}

static inline bool core_rlock_try(RWLock *l)
{
	for (;; core_pause(CORE_RWLOCK_BACKOFF)) {
		uint32_t key = core_rwlock_key(l);
		if (CORE_UNLIKELY(!core_rwlock_admits_reader(key) || core_queue_length(&l->queue)))
			return false;
		if (CORE_LIKELY(CORE_CAS(&l->key, &key, key + 1, ACQUIRE)))
			return true;
	}
}

static inline bool core_wlock_try(RWLock *l)
{
	uint32_t free = 0;
	return !core_queue_length(&l->queue) &&
	       CORE_CAS(&l->key, &free, CORE_RWLOCK_WRITER | core_tid(), ACQUIRE);
}

/* `mode` is CORE_RWLOCK_WRITER or 0. The last holder out clears the whole word. */
static inline enum core_status core_rwlock_release(RWLock *l, uint32_t mode)
{
	for (;; core_pause(CORE_RWLOCK_BACKOFF)) {
		uint32_t key = core_rwlock_key(l);
		if (CORE_UNLIKELY(!key || (key & CORE_RWLOCK_WRITER) != mode))
			return key ? CORE_WRONG_MODE : CORE_WAS_FREE;
		bool last = mode || (key & CORE_TID_MASK) == 1;
		if (CORE_UNLIKELY(!CORE_CAS(&l->key, &key, last ? 0 : key - 1, RELEASE)))
			continue;
		if (CORE_UNLIKELY(key & CORE_RWLOCK_WAKE_HEAD) && last)
			core_futex_wake(&l->key, 1, CORE_ALL_BITS);
		return CORE_OK;
	}
}

static inline enum core_status core_rlock_release(RWLock *l)
{
	return core_rwlock_release(l, 0);
}

static inline enum core_status core_wlock_release(RWLock *l)
{
	return core_rwlock_release(l, CORE_RWLOCK_WRITER);
}
