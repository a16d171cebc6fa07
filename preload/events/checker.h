/* The way into and out of the checker, which is this library's own code. Every wrapper enters it to
 * look at a call, and leaves it before the program may block. The first entry starts the library.
 * Reports are made inside but sent on leaving, when the state lock is free again. */
#pragma once

#include "preload/base/inside.h"
#include "preload/base/settings.h"

/* The calling thread's record; NULL, and not inside, if this call is not to be watched. In either
 * case the library has started. */
struct thread *checker_enter(void);
/* Does the duties, and returns `result` so that fast paths can end in a jump. */
int checker_do_duties(int result);

/* Only when exactly these bits are set. */
INLINE struct thread *checker_enter_keeping(uint32_t bits)
{
	checker.bits = bits | CHECKER_INSIDE;
	atomic_signal_fence(memory_order_seq_cst);
	return checker.self;
}

/* This pair is for when no bit is set. */
INLINE struct thread *checker_enter_fast(void)
{
	return checker_enter_keeping(0);
}

INLINE int checker_leave_fast(int result)
{
	atomic_signal_fence(memory_order_seq_cst);
	checker.bits = 0;
	return UNLIKELY(checker.duties) ? checker_do_duties(result) : result;
}

INLINE void checker_leave(void)
{
	atomic_signal_fence(memory_order_seq_cst);
	checker.bits &= ~(uint32_t)CHECKER_INSIDE;
	if (UNLIKELY(checker.duties))
		checker_do_duties(0);
}

/* Outside the checker, after publishing a wait: until that wait is ended, checker_enter returns
 * NULL, so the locks that another library builds its own from are not watched. */
INLINE void checker_pass_calls(void)
{
	checker.bits |= CHECKER_PASSING;
}

/* Undoes that. Returns the bit as it was, for a signal handler to put back. */
INLINE uint32_t checker_stop_passing(void)
{
	uint32_t was = checker.bits & CHECKER_PASSING;
	if (UNLIKELY(was))
		checker.bits &= ~was;
	return was;
}

/* Names the one function that starts the library. A wrapper may be called before any constructor
 * has run, so the linker hands it down. It runs inside the checker, and sets settings.checking. */
#define START_ROUTINE(function)                                                                    \
	static void (*const start_pointer)(void) __attribute__((section("start_routine"), used)) = \
		function

/* For wrappers that need only the real functions. */
static inline void checker_ensure_started(void)
{
	if (UNLIKELY(!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE)) && checker_enter())
		checker_leave();
}

/* Outside the checker: sends what is sent at exit. Only the first call in a process acts. */
void checker_finish(void);
