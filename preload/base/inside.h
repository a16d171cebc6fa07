/* Whether the calling thread is inside the checker, that is, running this library's own code.
 *
 * While it is, the lock calls that it makes pass through unwatched, and signals that have a handler
 * are held back. It never blocks for the program while inside. Work that must wait until it leaves
 * is noted here as a duty. base/inside.h has the way in and out. */
#pragma once

#include "preload/base/system.h"

enum checker_bits {
	CHECKER_INSIDE = 1,
	/* Each of the rest keeps the thread off the fast paths. */
	CHECKER_UNKNOWN = 2, /* it has no record yet */
	CHECKER_HANDLER = 4, /* it is, or was last seen, in a signal handler */
	CHECKER_THOROUGH =
		8, /* an option, or another wrapper of mutexes, needs to see every call */
	CHECKER_PROFILING = 16,
	CHECKER_PASSING =
		32, /* it is blocked in another library, whose own lock calls pass through */
};

enum checker_duties { DUTY_SEND = 1, DUTY_SIGNAL = 2, DUTY_CANCEL_TYPE = 4 };

struct checker {
	struct thread *self;
	volatile uint32_t bits;
	volatile uint32_t duties; /* to do on leaving; a signal handler may add to them */
};

#define THREAD_LOCAL CORE_THREAD_LOCAL

extern INTERNAL THREAD_LOCAL struct checker checker;

/* Keeps asynchronous cancellation off until the thread leaves. */
void checker_defer_cancellation(void);

/* Atomic, because a signal may come between reading and writing. */
static inline void checker_add_duty(enum checker_duties duty)
{
	__atomic_fetch_or(&checker.duties, duty, __ATOMIC_RELAXED);
}
