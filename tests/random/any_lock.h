/* One interface to every kind of pthread lock. Results are pthread's. */
#pragma once

#include "tests/random/script.h"

#include <pthread.h>

struct any_lock {
	union {
		pthread_mutex_t mutex;
		pthread_rwlock_t rwlock;
		pthread_spinlock_t spin;
	};
	enum kind kind;
};

int any_lock_init(struct any_lock *lock);
/* Initialises a kind that has no static initializer. */
int any_lock_overwrite(struct any_lock *lock);
int any_lock_destroy(struct any_lock *lock);
int any_lock_acquire(struct any_lock *lock, enum verb verb);
int any_lock_release(struct any_lock *lock);
/* The deadline of every timed wait. */
struct timespec shortly(void);
