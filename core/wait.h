/* One wait of one thread: calls its watch when that is due, however many sleeps it takes. */
#pragma once

#include "core/kernel.h"
#include "core/watch.h"

#include <errno.h>

struct core_wait {
	struct core_watch *watch; /* NULL if nobody watches */
	int64_t due;              /* starts as 0 */
};

/* Call before each yield or sleep. Returns the latest time at which to call again. */
static inline int64_t core_wait_tick(struct core_wait *wait)
{
	if (!wait->watch)
		return CORE_NEVER;
	if (core_now() >= wait->due) {
		int64_t delay = wait->watch->tick(wait->watch);
		wait->due = core_after(core_now(), delay);
	}
	return wait->due;
}

/* One futex wait, however many ticks interrupt it. Between them it does not touch the lock, whose
 * memory the program may have reused. */
static inline void core_wait_sleep(struct core_wait *wait, uint32_t *word, uint32_t value,
				   uint32_t bits)
{
	int64_t due = core_wait_tick(wait);
	while (core_futex_wait(word, value, bits, due) == -ETIMEDOUT && wait->watch) {
		wait->watch->word = word;
		wait->watch->value = value;
		due = core_wait_tick(wait);
		wait->watch->word = NULL;
	}
}

/* For waits that nobody will end with a wake-up. May return early. */
static inline void core_wait_nap(struct core_wait *wait, int64_t length)
{
	int64_t due = core_wait_tick(wait);
	core_sleep_until(core_earlier(due, core_now() + length));
}
