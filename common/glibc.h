/* The private fields of glibc's mutexes, rwlocks, spin locks and onces, which tell who holds one
 * and have room for our mark. The library tests them at start-up, and checks nothing if they
 * differ. */
#pragma once

#include "common/compiler.h"

#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>

enum mutex_kind {
	MUTEX_TYPE = 3, /* PTHREAD_MUTEX_RECURSIVE and the like */
	MUTEX_ROBUST = 16,
	MUTEX_INHERITS = 32,
	MUTEX_PROTECTS = 64,
	MUTEX_SHARED = 128,
	MUTEX_NO_ELISION = 512,
	MUTEX_DESTROYED = -1,
};

enum { MUTEX_AWAITED = 2 }; /* in the word of one that is not robust and has no protocol */

/* Private, and neither robust nor with a priority protocol. */
INLINE bool mutex_is_ordinary(int kind)
{
	return !(kind & ~(MUTEX_TYPE | MUTEX_NO_ELISION));
}

/* Ordinary, and of the default type. */
INLINE bool mutex_is_normal(int kind)
{
	return !(kind & ~MUTEX_NO_ELISION);
}

INLINE int mutex_kind(const pthread_mutex_t *mutex)
{
	return LOAD(mutex->__data.__kind);
}

INLINE uint32_t mutex_word(const pthread_mutex_t *mutex)
{
	return (uint32_t)LOAD(mutex->__data.__lock);
}

INLINE bool mutex_is_held(const pthread_mutex_t *mutex)
{
	/* The high bits of a priority-protect mutex hold its ceiling. */
	return mutex_word(mutex) & (mutex_kind(mutex) & MUTEX_PROTECTS ? 0x7ffffU : FUTEX_TID_MASK);
}

INLINE int32_t mutex_owner(const pthread_mutex_t *mutex)
{
	/* A robust mutex's owner field may hold a state instead. */
	if (mutex_kind(mutex) & (MUTEX_ROBUST | MUTEX_INHERITS))
		return (int32_t)(mutex_word(mutex) & FUTEX_TID_MASK);
	return LOAD(mutex->__data.__owner);
}

/* Two words that only a robust mutex uses. */
INLINE volatile uint64_t *mutex_mark(pthread_mutex_t *mutex)
{
	return (volatile uint64_t *)(void *)&mutex->__data.__list;
}

enum { RWLOCK_WRITE_LOCKED = 2, RWLOCK_ONE_READER = 8 };
#define RWLOCK_OVERFLOW (UINT32_C(1) << 31)

INLINE volatile uint64_t *rwlock_mark(pthread_rwlock_t *rwlock)
{
	return &rwlock->__data.__pad2;
}

INLINE int32_t rwlock_writer(const pthread_rwlock_t *rwlock)
{
	return LOAD(rwlock->__data.__cur_writer);
}

INLINE bool rwlock_is_held(const pthread_rwlock_t *rwlock)
{
	uint32_t word = LOAD(rwlock->__data.__readers);
	return word & RWLOCK_WRITE_LOCKED || word >= RWLOCK_ONE_READER;
}

/* Adds a reader, or with -1 removes one, as glibc would while no writer holds or wants the lock. */
INLINE bool rwlock_count_reader(pthread_rwlock_t *rwlock, int change)
{
	uint32_t word = LOAD(rwlock->__data.__readers);
	uint32_t changed = word + (uint32_t)(change * RWLOCK_ONE_READER);
	return !(changed & (RWLOCK_OVERFLOW | (RWLOCK_ONE_READER - 1))) &&
	       __atomic_compare_exchange_n(&rwlock->__data.__readers, &word, changed, false,
					   __ATOMIC_ACQ_REL, __ATOMIC_RELAXED);
}

INLINE bool rwlock_prefers_writers(const pthread_rwlock_t *rwlock)
{
	return rwlock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

INLINE bool spin_is_held(const pthread_spinlock_t *spin)
{
#ifdef __x86_64__
	return *spin <= 0;
#else
	return *spin != 0;
#endif
}

enum { ONCE_RUNNING = 1, ONCE_DONE = 2 };
