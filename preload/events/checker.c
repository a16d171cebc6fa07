#include "preload/events/checker.h"

#include "preload/base/settings.h"
#include "preload/check/profile.h"
#include "preload/events/handlers.h"
#include "preload/events/thread_life.h"
#include "preload/record/outbox.h"
#include "preload/record/repeats.h"
#include "preload/state/thread.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

extern INTERNAL void (*const __start_start_routine)(void);

static bool start_once(void)
{
	static _Atomic bool claimed;
	if (!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE)) {
		if (!atomic_exchange(&claimed, true)) {
			int saved = errno;
			__start_start_routine();
			errno = saved;
			__atomic_store_n(&settings.started, true, __ATOMIC_RELEASE);
		}
		while (!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE))
			system_sleep(MILLISECOND);
	}
	return settings.checking;
}

static NOINLINE struct thread *first_entry(void)
{
	struct thread *self = start_once() ? thread_life_begin() : NULL;
	if (!self)
		checker_leave();
	return self;
}

struct thread *checker_enter(void)
{
	if (UNLIKELY(checker.bits & (CHECKER_INSIDE | CHECKER_PASSING)) &&
	    (checker.bits & CHECKER_PASSING ||
	     !signals_recover_from_fault((uintptr_t)__builtin_frame_address(0))))
		return NULL;
	checker.bits |= CHECKER_INSIDE;
	atomic_signal_fence(memory_order_seq_cst);
	struct thread *self = checker.self;
	if (UNLIKELY(!self))
		return first_entry();
	thread_catch_up(self);
	return self;
}

void checker_finish(void)
{
	/* A vfork child shares this memory but is another process. */
	if (settings.pid != SYSTEM(getpid, 0) || !checker_enter())
		return;
	if (!atomic_exchange(&settings.finished, true)) {
		repeats_send();
		if (settings.options.profile)
			profile_send();
	}
	outbox_await_others();
	checker_leave();
}

static void end_for_deadlock(void)
{
	checker.bits &= ~(uint32_t)CHECKER_INSIDE;
	checker_finish();
	if (settings.options.on_deadlock == ON_DEADLOCK_ABORT)
		abort();
	/* The program's exit handlers could wait for the same locks. */
	SYSTEM(exit_group, settings.options.exitcode);
}

static bool take_duty(enum checker_duties duty)
{
	return __atomic_fetch_and(&checker.duties, ~(uint32_t)duty, __ATOMIC_RELAXED) & duty;
}

int checker_do_duties(int result)
{
	while (checker.duties & DUTY_SEND) {
		checker.bits |= CHECKER_INSIDE;
		take_duty(DUTY_SEND);
		profile_toggle_clocks(checker.self);
		if (outbox_flush())
			end_for_deadlock();
		profile_toggle_clocks(checker.self);
		checker.bits &= ~(uint32_t)CHECKER_INSIDE;
	}
	if (take_duty(DUTY_CANCEL_TYPE))
		pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
	if (take_duty(DUTY_SIGNAL))
		signals_run_deferred();
	return result;
}
