#include "preload/intercept/blocking.h"

#include "preload/base/settings.h"
#include "preload/check/sleep.h"
#include "preload/intercept/sentinel.h"
#include "preload/intercept/unwinding.h"

#include <errno.h>

struct wait *blocking_begin(enum wait_kind kind, struct lock lock, bool endless,
			    struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return NULL;
	struct claim claim = {lock, stack_capture(&self->stacks, caller),
			      endless ? 0 : CLAIM_TIMED};
	struct wait *wait = wait_prepare(self, kind, &claim);
	wait->endless = endless && !(lock.traits & TRAIT_SHARED);
	return wait;
}

bool blocking_publish(void)
{
	struct thread *self = checker.self;
	struct wait *wait = &self->wait;
	if (self->held.no_sleep_count)
		sleep_check(self, &wait->claim,
			    wait->kind == WAIT_LOCK ? SLEEP_BLOCKS : SLEEP_WAITS);
	wait_publish(self);
	/* A sliced wait parks when its first slice is over. */
	bool last = wait->endless && !wait->sliced && wait_park(self);
	checker_leave();
	return last;
}

void blocking_end(bool retaken)
{
	struct thread *self = checker_enter();
	if (!self)
		return;
	wait_end(self);
	if (retaken && self->to_retake.lock.address) {
		event_acquired(self, &self->to_retake, true);
		self->to_retake.lock.address = NULL;
	}
	checker_leave();
}

/* glibc has retaken a cond wait's mutex by now, and the program's clean-up handlers come next. */
static void on_cancellation(void)
{
	sentinel_resign();
	blocking_end(true);
}

DEFINE_PERSONALITY(blocking_personality, on_cancellation)

NOINLINE int blocking_cancellable(blocking_call *call, void *context)
{
	int result;
	UNDER_PERSONALITY(blocking_personality, result = call(context));
	return result;
}

bool blocking_sleep(struct caller caller)
{
	checker_ensure_started();
	if (!thread_holds_any() || !blocking_begin(WAIT_SLEEP, (struct lock){0}, false, caller))
		return false;
	blocking_publish();
	return true;
}
