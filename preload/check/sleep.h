/* sleep-while-locked: a thread sleeps under a spin lock, or under an rmlock that forbids it. */
#pragma once

#include "preload/state/thread.h"

enum sleep_cause {
	SLEEP_WAITS,  /* for time, input, an event or a thread */
	SLEEP_QUEUES, /* asks for a lock of a sleeping type */
	SLEEP_BLOCKS, /* has found a mutex or rwlock taken; an rmlock allows that */
};

/* Inside the checker, without the state lock. `call` has no lock type if it is about none. */
void sleep_check(struct thread *self, const struct claim *call, enum sleep_cause cause);
