#include "preload/runtime/gate.h"

#include "preload/runtime/outbox.h"
#include "preload/runtime/start.h"
#include "preload/track/profile.h"
#include "preload/track/signals.h"
#include "preload/track/thread.h"

#include <pthread.h>

THREAD_LOCAL struct gate gate = {.bits = GATE_UNKNOWN};

static NOINLINE struct thread *first_entry(void)
{
	struct thread *self = runtime_start() ? thread_adopt() : NULL;
	if (!self)
		gate_leave();
	return self;
}

struct thread *gate_enter(void)
{
	if (UNLIKELY(gate.bits & GATE_INSIDE) &&
	    !signals_recover_from_fault((uintptr_t)__builtin_frame_address(0)))
		return NULL;
	gate.bits |= GATE_INSIDE;
	atomic_signal_fence(memory_order_seq_cst);
	struct thread *self = gate.self;
	if (UNLIKELY(!self))
		return first_entry();
	thread_catch_up(self);
	return self;
}

void gate_defer_cancellation(void)
{
	int type;
	pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type);
	if (UNLIKELY(type != PTHREAD_CANCEL_DEFERRED))
		gate_add_duty(DUTY_CANCEL_TYPE);
}

static bool take_duty(enum gate_duties duty)
{
	return __atomic_fetch_and(&gate.duties, ~(uint32_t)duty, __ATOMIC_RELAXED) & duty;
}

int gate_do_duties(int result)
{
	while (gate.duties & DUTY_SEND) {
		gate.bits |= GATE_INSIDE;
		take_duty(DUTY_SEND);
		profile_toggle_clocks(gate.self);
		outbox_flush();
		profile_toggle_clocks(gate.self);
		gate.bits &= ~(uint32_t)GATE_INSIDE;
	}
	if (take_duty(DUTY_CANCEL_TYPE))
		pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
	if (take_duty(DUTY_SIGNAL))
		signals_run_deferred();
	return result;
}
