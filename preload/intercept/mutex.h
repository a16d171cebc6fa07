/* The watched forms of the pthread mutex calls. The C11 and cond wrappers use them too, since
 * glibc's mtx_t is a pthread_mutex_t. `type` is the id of the lock type to report it as. */
#pragma once

#include "common/glibc.h"
#include "preload/base/deadline.h"
#include "preload/events/events.h"

enum { LOCK_MUTEX = 1 }; /* the fixed id of the type */

/* What every type that is a pthread mutex has in its descriptor. */
#define MUTEX_DESCRIPTOR                                                                       \
	.state = lock_state_of_mutex, .mark_offset = offsetof(pthread_mutex_t, __data.__list), \
	.has_hint = true

/* The names by which programs built before glibc 2.34 may import a function. */
#define OLD_NAME(name)                          \
	EXPORT extern __typeof__(name) __##name \
		__attribute__((alias(#name), nothrow, leaf, nonnull(1)))

INLINE uint16_t mutex_type_traits(int kind)
{
	static const uint16_t traits[] = {[PTHREAD_MUTEX_NORMAL] = TRAIT_LAX,
					  [PTHREAD_MUTEX_RECURSIVE] = TRAIT_REENTRANT,
					  [PTHREAD_MUTEX_ERRORCHECK] = TRAIT_REFUSES_RELOCK,
					  [PTHREAD_MUTEX_ADAPTIVE_NP] = TRAIT_LAX};
	return traits[kind & MUTEX_TYPE];
}

struct lock mutex_as_lock(pthread_mutex_t *mutex, uint16_t type);

int mutex_lock(pthread_mutex_t *mutex, uint16_t type, struct deadline deadline,
	       struct caller caller);
int mutex_trylock(pthread_mutex_t *mutex, uint16_t type, struct caller caller);
int mutex_unlock(pthread_mutex_t *mutex, uint16_t type, struct caller caller);
int mutex_destroy(pthread_mutex_t *mutex, uint16_t type, struct caller caller);
/* Before and after the real init call. */
void mutex_will_init(pthread_mutex_t *mutex, uint16_t type, struct caller caller);
void mutex_did_init(pthread_mutex_t *mutex, uint16_t type, struct caller caller);
