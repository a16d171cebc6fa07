#include "preload/base/state_lock.h"

#include "preload/base/inside.h"

#include <errno.h>

enum { FREE, HELD, AWAITED };
/* A holder may take a page fault. Sleeping costs both threads more than waiting that out. */
enum { SPINS = 1000 };

static STARTUP_DATA struct {
	_Alignas(64) _Atomic uint32_t word;
	_Atomic bool lent, overdue;
} state;

static THREAD_LOCAL bool held_here;

static bool try_lock(void)
{
	uint32_t expected = FREE;
	return atomic_compare_exchange_strong_explicit(&state.word, &expected, HELD,
						       memory_order_acquire, memory_order_relaxed);
}

static bool wait_for_lock(void)
{
	for (int spin = 0; spin < SPINS; spin++) {
		if (atomic_load_explicit(&state.word, memory_order_relaxed) == FREE && try_lock())
			return true;
		core_pause(1);
	}
	while (atomic_exchange_explicit(&state.word, AWAITED, memory_order_acquire) != FREE) {
		if (state.lent && state.overdue)
			return false;
		if (futex_sleep(&state.word, AWAITED, SECOND / 2) == -ETIMEDOUT && state.lent)
			state.overdue = true;
	}
	return true;
}

bool state_lock(void)
{
	checker_defer_cancellation();
	return held_here = wait_for_lock();
}

void state_lock_drop_if_held(void)
{
	if (held_here)
		state_unlock();
}

void state_unlock(void)
{
	held_here = false;
	atomic_store_explicit(&state.lent, false, memory_order_relaxed);
	if (atomic_exchange_explicit(&state.word, FREE, memory_order_release) == AWAITED)
		futex_wake(&state.word, 1);
}

void state_lock_lend_to_fork(void)
{
	state.overdue = false;
	state.lent = true;
}
