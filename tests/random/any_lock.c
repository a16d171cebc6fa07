#include "tests/random/any_lock.h"

#include <errno.h>
#include <stdbool.h>
#include <time.h>

enum { SECOND = 1000000000, PATIENCE = 300000 };

static bool is_rwlock(const struct any_lock *lock)
{
	return lock->kind == READERS_FIRST || lock->kind == WRITERS_FIRST;
}

static int init_mutex(struct any_lock *lock)
{
	static const int types[KINDS] = {[ADAPTIVE] = PTHREAD_MUTEX_ADAPTIVE_NP,
					 [ERRORCHECK] = PTHREAD_MUTEX_ERRORCHECK,
					 [RECURSIVE] = PTHREAD_MUTEX_RECURSIVE};
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_settype(&attributes, types[lock->kind]);
	if (lock->kind == ROBUST)
		pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	if (lock->kind == INHERIT)
		pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
	return pthread_mutex_init(&lock->mutex, &attributes);
}

static int init_rwlock(struct any_lock *lock)
{
	pthread_rwlockattr_t attributes;
	pthread_rwlockattr_init(&attributes);
	if (lock->kind == WRITERS_FIRST)
		pthread_rwlockattr_setkind_np(&attributes,
					      PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
	return pthread_rwlock_init(&lock->rwlock, &attributes);
}

int any_lock_init(struct any_lock *lock)
{
	if (lock->kind == SPIN)
		return pthread_spin_init(&lock->spin, PTHREAD_PROCESS_PRIVATE);
	return is_rwlock(lock) ? init_rwlock(lock) : init_mutex(lock);
}

int any_lock_overwrite(struct any_lock *lock)
{
	static const struct any_lock fresh[KINDS] = {
		[NORMAL] = {.mutex = PTHREAD_MUTEX_INITIALIZER, NORMAL},
		[ADAPTIVE] = {.mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP, ADAPTIVE},
		[ERRORCHECK] = {.mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP, ERRORCHECK},
		[RECURSIVE] = {.mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, RECURSIVE},
		[READERS_FIRST] = {.rwlock = PTHREAD_RWLOCK_INITIALIZER, READERS_FIRST},
		[WRITERS_FIRST] = {.rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
				   WRITERS_FIRST},
	};
	if (fresh[lock->kind].kind != lock->kind)
		return any_lock_init(lock);
	*lock = fresh[lock->kind];
	return 0;
}

int any_lock_destroy(struct any_lock *lock)
{
	if (lock->kind == SPIN)
		return pthread_spin_destroy(&lock->spin);
	return is_rwlock(lock) ? pthread_rwlock_destroy(&lock->rwlock)
			       : pthread_mutex_destroy(&lock->mutex);
}

struct timespec shortly(void)
{
	struct timespec now;
	clock_gettime(CLOCK_REALTIME, &now);
	long nanoseconds = now.tv_nsec + PATIENCE;
	return (struct timespec){now.tv_sec + nanoseconds / SECOND, nanoseconds % SECOND};
}

static int acquire_rwlock(pthread_rwlock_t *rwlock, enum verb verb, const struct timespec *deadline)
{
	switch (verb) {
	case LOCK:
		return pthread_rwlock_wrlock(rwlock);
	case TRY_LOCK:
		return pthread_rwlock_trywrlock(rwlock);
	case TIMED_LOCK:
		return pthread_rwlock_timedwrlock(rwlock, deadline);
	case READ:
		return pthread_rwlock_rdlock(rwlock);
	case TRY_READ:
		return pthread_rwlock_tryrdlock(rwlock);
	default:
		return pthread_rwlock_timedrdlock(rwlock, deadline);
	}
}

int any_lock_acquire(struct any_lock *lock, enum verb verb)
{
	struct timespec deadline = shortly();
	bool spins = lock->kind == SPIN;
	if (is_rwlock(lock))
		return acquire_rwlock(&lock->rwlock, verb, &deadline);
	if (verb == LOCK)
		return spins ? pthread_spin_lock(&lock->spin) : pthread_mutex_lock(&lock->mutex);
	if (verb == TRY_LOCK)
		return spins ? pthread_spin_trylock(&lock->spin)
			     : pthread_mutex_trylock(&lock->mutex);
	return verb == TIMED_LOCK && !spins ? pthread_mutex_timedlock(&lock->mutex, &deadline)
					    : ENOTSUP;
}

int any_lock_release(struct any_lock *lock)
{
	if (lock->kind == SPIN)
		return pthread_spin_unlock(&lock->spin);
	return is_rwlock(lock) ? pthread_rwlock_unlock(&lock->rwlock)
			       : pthread_mutex_unlock(&lock->mutex);
}
