/* The time limit of a call that may block. */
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
