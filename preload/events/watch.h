/* How a blocked thread watches its own wait, with no other thread to do it.
 *
 * Where the wait is a futex call of ours, the thread sleeps in slices and runs the checks between
 * them. Where it is a call of another library's, an alarm's signal handler runs them. Either way
 * the thread goes back to the lock only if the lock is still there: a program may leave a thread
 * blocked for good and reuse the memory, which that thread would never have touched again.
 *
 * All are called outside the checker, with a wait published. */
#pragma once

#include "preload/state/thread.h"

/* The first slice is short, because a cycle is closed by the wait that begins last. */
#define FIRST_SLICE (10 * MILLISECOND)

/* What a thread sleeps on in the kernel. */
struct futex_wait {
	const volatile uint32_t *word; /* NULL if it is no futex, or not known */
	uint32_t value;
};

/* After a slice has passed in vain: runs the checks, and returns the next slice. If the lock's
 * memory has been put to another use, the thread goes on sleeping and watching in here. */
int64_t watch_tick(struct futex_wait futex);

/* The same for a wait that is no futex call. */
static inline int64_t wait_tick(void)
{
	return watch_tick((struct futex_wait){0});
}

/* One futex wait, cut into slices. False if the wait's deadline came first. */
bool watch_futex(struct futex_wait futex, bool shared);

/* A tick in the alarm's handler, where signals are blocked. `in_vain` says that the
 * thread was asleep. `mask` is the signal mask under which it may have to stay. */
int64_t watch_tick_in_handler(struct futex_wait futex, bool in_vain, signal_bits mask);
/* The slice of a wait that has nothing urgent to find. */
int64_t watch_idle_slice(void);
