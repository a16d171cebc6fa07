/* Priority-inheriting futex words: 0, or the owner's tid with the kernel's flags. While a thread
 * waits for one, the kernel lends its priority to the owner. That takes no privilege. */
#pragma once

#include "core/self.h"
#include "core/wait.h"

static inline bool core_pi_try(uint32_t *word)
{
	uint32_t free = 0;
	return CORE_CAS(word, &free, core_tid(), ACQUIRE);
}

/* One sleep, which ends by `deadline`. True if the word was taken. */
CORE_HIDDEN bool core_pi_sleep(uint32_t *word, int64_t deadline);
/* False if the kernel holds that the caller is not the owner. */
CORE_HIDDEN bool core_pi_release(uint32_t *word);
