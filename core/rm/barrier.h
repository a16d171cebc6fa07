/* A lopsided fence: a light barrier in one thread and a heavy one in another order memory as two
 * full fences would. With membarrier the light one binds only the compiler. Where the kernel
 * refuses that, both are real fences. */
#pragma once

#include "core/base.h"

enum core_barrier_method {
	CORE_BARRIER_UNDECIDED,
	CORE_BARRIER_MEMBARRIER,
	CORE_BARRIER_SWITCHING, /* to fences, while some reader may not have noticed */
	CORE_BARRIER_FENCES,
};

CORE_HIDDEN extern enum core_barrier_method core_barrier_method;

/* Chooses the method, if that is still to do. */
CORE_HIDDEN void core_barrier_prepare(void);
CORE_HIDDEN void core_barrier_heavy(void);

static inline void core_barrier_light(void)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (CORE_UNLIKELY(CORE_LOAD(&core_barrier_method, RELAXED) != CORE_BARRIER_MEMBARRIER))
		__atomic_thread_fence(__ATOMIC_SEQ_CST);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}
