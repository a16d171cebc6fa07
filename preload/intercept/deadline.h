/* Cuts a call that may block into timed slices, so that the thread can watch in between. */
#pragma once

#include "preload/base/system.h"

struct deadline {
	clockid_t clock;
	const struct timespec *time; /* NULL if the call has none */
};

#define NO_DEADLINE ((struct deadline){CLOCK_MONOTONIC, NULL})

/* glibc refuses these without waiting, or not at all if the lock is free. */
static inline bool deadline_is_bad(struct deadline deadline)
{
	return deadline.time &&
	       ((deadline.clock != CLOCK_REALTIME && deadline.clock != CLOCK_MONOTONIC) ||
		deadline.time->tv_nsec < 0 || deadline.time->tv_nsec >= SECOND);
}

/* Returns an error number; ETIMEDOUT if nothing has happened by then. */
typedef int timed_call(void *object, clockid_t clock, const struct timespec *until);

/* Outside the checker, with a wait published. Returns what the call without slices would. */
int deadline_wait(timed_call *call, void *object, struct deadline deadline, int64_t first_slice);
