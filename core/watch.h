/* The one seam between a lock core and whoever wants to know that it is waiting. */
#pragma once

#include <stdint.h>

struct core_watch {
	/* Called by a waiting thread before it first yields or sleeps, and again whenever the time
	 * that the last call returned (in nanoseconds) has passed with the wait still unmet. The
	 * thread keeps its place in any queue, and holds no guard that other users of the lock
	 * need. The call may take long. */
	int64_t (*tick)(struct core_watch *watch);
	/* During a tick that interrupts a sleep on a futex: its word, and the value that it must
	 * have. Otherwise `word` is NULL. */
	const uint32_t *word;
	uint32_t value;
};
