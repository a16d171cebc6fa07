/* The watched forms of the pthread condition variable calls. The C11 wrappers use them too, since
 * glibc's cnd_t is a pthread_cond_t. */
#pragma once

#include "preload/base/deadline.h"
#include "preload/stack/unwind.h"

#include <pthread.h>

struct cond_call {
	pthread_cond_t *cond;
	pthread_mutex_t *mutex;
	uint16_t mutex_type;
	struct deadline deadline;
	bool names_clock; /* else the clock is the one that the cond was made with */
	bool old_version;
};

int cond_wait(struct cond_call call, struct caller caller);
int cond_signal(pthread_cond_t *cond, bool all, struct caller caller);
int cond_init(pthread_cond_t *cond, const pthread_condattr_t *attributes, struct caller caller);
int cond_destroy(pthread_cond_t *cond, struct caller caller);
