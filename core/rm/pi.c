#include "core/rm/pi.h"

#include <errno.h>
#include <linux/futex.h>

#define POLL (2 * CORE_MS)

bool core_pi_sleep(uint32_t *word, int64_t deadline)
{
	uint32_t owner = CORE_LOAD(word, RELAXED) & FUTEX_TID_MASK;
	/* After fork the word may name a thread of the parent, which will never release this copy.
	 */
	long result =
		!owner || core_is_sibling(owner) ? core_futex_lock_pi(word, deadline) : -ESRCH;
	if (result == 0) {
		__atomic_thread_fence(__ATOMIC_ACQUIRE);
		return true;
	}
	/* The kernel will not queue a thread that closes a cycle or waits for a dead one, and a
	 * sandbox may refuse the call. The wait goes on all the same. */
	if (result != -ETIMEDOUT)
		core_sleep_until(core_earlier(deadline, core_now() + POLL));
	return core_pi_try(word);
}

bool core_pi_release(uint32_t *word)
{
	uint32_t owner = CORE_LOAD(word, RELAXED) & FUTEX_TID_MASK;
	if (CORE_CAS(word, &owner, 0, RELEASE))
		return true;
	__atomic_thread_fence(__ATOMIC_RELEASE);
	return core_futex_unlock_pi(word) == 0;
}
