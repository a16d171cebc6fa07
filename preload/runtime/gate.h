/* The way into and out of the checker.
 *
 * Between entering and leaving, a thread is "inside": lock calls that it makes pass through
 * unwatched, and signals with a handler wait. It never blocks for the program while inside.
 * Reports are made inside but sent on leaving, when the state lock is free again. */
#pragma once

#include "preload/runtime/system.h"

enum gate_bits {
	GATE_INSIDE = 1,
	/* Each of the rest keeps the thread off the fast paths. */
	GATE_UNKNOWN = 2,  /* it has no record yet */
	GATE_HANDLER = 4,  /* it is, or was last seen, in a signal handler */
	GATE_THOROUGH = 8, /* an option, or another wrapper of mutexes, needs to see every call */
	GATE_PROFILING = 16,
};

enum gate_duties { DUTY_SEND = 1, DUTY_SIGNAL = 2, DUTY_CANCEL_TYPE = 4 };

struct gate {
	struct thread *self;
	volatile uint32_t bits;
	volatile uint32_t duties; /* to do on leaving; a signal handler may add to them */
};

#define THREAD_LOCAL CORE_THREAD_LOCAL

extern INTERNAL THREAD_LOCAL struct gate gate;

/* The calling thread's record; NULL, and not inside, if this call is not to be watched. In either
 * case the library has started. */
struct thread *gate_enter(void);
/* Keeps asynchronous cancellation off until the thread leaves. */
void gate_defer_cancellation(void);
/* Does the duties, and returns `result` so that fast paths can end in a jump. */
int gate_do_duties(int result);

/* Only when exactly these bits are set. */
INLINE struct thread *gate_enter_keeping(uint32_t bits)
{
	gate.bits = bits | GATE_INSIDE;
	atomic_signal_fence(memory_order_seq_cst);
	return gate.self;
}

/* This pair is for when no bit is set. */
INLINE struct thread *gate_enter_fast(void)
{
	return gate_enter_keeping(0);
}

INLINE int gate_leave_fast(int result)
{
	atomic_signal_fence(memory_order_seq_cst);
	gate.bits = 0;
	return UNLIKELY(gate.duties) ? gate_do_duties(result) : result;
}

INLINE void gate_leave(void)
{
	atomic_signal_fence(memory_order_seq_cst);
	gate.bits &= ~(uint32_t)GATE_INSIDE;
	if (UNLIKELY(gate.duties))
		gate_do_duties(0);
}

/* Atomic, because a signal may come between reading and writing. */
static inline void gate_add_duty(enum gate_duties duty)
{
	__atomic_fetch_or(&gate.duties, duty, __ATOMIC_RELAXED);
}
