/* Lets one thread wait on a condition variable in slices, with no wake-up lost or made up.
 *
 * Between two slices the sentinel holds the mutex and is not among the waiters. A signal that may
 * have missed it ends its wait; any other has gone to another waiter. To close the gap, signallers
 * hold back while it has the mutex. */
#pragma once

#include "preload/base/system.h"

#include <pthread.h>

extern INTERNAL pthread_cond_t *_Atomic sentinel_cond;

/* In place of pthread_cond_wait, for the thread that has taken the standstill watch. */
int sentinel_wait(pthread_cond_t *cond, pthread_mutex_t *mutex);
/* For a signal or broadcast on sentinel_cond. */
int sentinel_signal(pthread_cond_t *cond, int (*signal)(pthread_cond_t *));
/* Does nothing in any other thread. */
void sentinel_resign(void);
void sentinel_forked(void);
