#include "preload/intercept/blocking.h"

#include "preload/check/cond_use.h"
#include "preload/check/order.h"
#include "preload/check/sleep.h"
#include "preload/record/outbox.h"
#include "preload/state/mark.h"
#include "preload/state/stale_holds.h"

#include <signal.h>
#include <string.h>

struct wait *blocking_begin(enum wait_kind kind, struct lock lock, bool endless,
			    struct caller caller)
{
	return blocking_begin_for(kind, lock, endless, caller, lock.address);
}

struct wait *blocking_begin_for(enum wait_kind kind, struct lock lock, bool endless,
				struct caller caller, const volatile void *retaken)
{
	struct thread *self = checker_enter();
	if (!self)
		return NULL;
	if (kind == WAIT_EVENT)
		outbox_saw_lock();
	struct claim claim = {lock, stack_capture_for(&self->stacks, caller, retaken),
			      endless ? 0 : CLAIM_TIMED};
	/* A wait for a lock says more than the event or sleep that the lock is built on. */
	if (UNLIKELY(self->wait.opaque) && wait_is_on(self->wait.sequence) && kind != WAIT_LOCK &&
	    self->inner != INNER_LOCK) {
		self->inner = INNER_EVENT;
		memset(&self->other_wait, 0, sizeof self->other_wait);
		self->other_wait.kind = (uint8_t)kind;
		self->other_wait.claim = claim;
		return &self->other_wait;
	}
	struct wait *wait = wait_prepare(self, kind, &claim);
	wait->endless = endless && !(lock.traits & TRAIT_SHARED);
	return wait;
}

void blocking_release(struct wait *wait, struct lock lock, uint32_t mode, struct caller caller)
{
	struct thread *self = checker.self;
	mark_read(&lock);
	event_released(self, lock.address, caller);
	self->to_retake = (struct claim){lock, wait->claim.stack, mode};
	/* A reader need not wait for every holder, so it is not said to wait for any. */
	if (!(mode & CLAIM_READ)) {
		wait->retake = lock;
		wait->state = lock_state(&lock);
	}
	if (lock.key)
		order_check(self, &self->to_retake);
}

/* A sleep or a timed semaphore wait would show the alarm to the program as EINTR. */
static void mute_alarm(const struct wait *inner, int how)
{
	if (inner->claim.mode & CLAIM_TIMED && !inner->retake.address)
		signals_change(how, signal_bit(ALARM_SIGNAL));
}

void blocking_publish_wait(void)
{
	struct thread *self = checker.self;
	struct wait *wait = &self->wait;
	if (UNLIKELY(self->inner == INNER_EVENT)) {
		checker_leave();
		mute_alarm(&self->other_wait, SIG_BLOCK);
		return;
	}
	if (thread_holds_any()) {
		holds_drop_stale(self);
		if (self->held.no_sleep_count)
			sleep_check(self, &wait->claim,
				    wait->kind == WAIT_LOCK ? SLEEP_BLOCKS : SLEEP_WAITS);
		watch_arm_retakers(self);
	}
	wait_publish(self);
	/* A watched wait parks when its first slice is over. */
	if (wait->endless && !wait->watched)
		wait_park(self);
	checker_leave();
	watch_arm(self);
}

static void retake(struct thread *self)
{
	if (self->to_retake.lock.address) {
		event_acquired(self, &self->to_retake, true);
		self->to_retake.lock.address = NULL;
	}
}

void blocking_end(bool retaken)
{
	checker_stop_passing();
	struct thread *self = checker_enter();
	if (!self)
		return;
	bool was_inner = self->inner == INNER_EVENT, resumes = false;
	if (UNLIKELY(was_inner))
		self->inner = INNER_NONE;
	else
		resumes = event_wait_ends(self);
	if (retaken)
		retake(self);
	checker_leave();
	if (UNLIKELY(was_inner))
		mute_alarm(&self->other_wait, SIG_UNBLOCK);
	if (UNLIKELY(resumes))
		watch_arm(self);
}

/* glibc has retaken a cond wait's mutex by now, and the program's clean-up handlers come next. */
int wait_personality(int version, int actions)
{
	(void)version;
	if (!(actions & UNWIND_CLEANUP_PHASE))
		return UNWIND_CONTINUE;
	checker_stop_passing();
	struct thread *self = checker_enter();
	if (self) {
		if (self->inner == INNER_EVENT)
			mute_alarm(&self->other_wait, SIG_UNBLOCK);
		self->inner = INNER_NONE;
		wait_end(self);
		retake(self);
		checker_leave();
	}
	return UNWIND_CONTINUE;
}

bool blocking_begin_sleep(struct caller caller)
{
	bool matters = thread_holds_any() || (checker.self && alarm_is_on(&checker.self->alarm));
	return matters && blocking_begin(WAIT_SLEEP, (struct lock){0}, false, caller);
}

/* A handler's stack may be too small for a walk, and its thread may be one that we do not know. */
struct wakeup_call blocking_find_call(uintptr_t pc, uintptr_t sp, uintptr_t fp)
{
	checker_ensure_started();
	struct thread *self = checker.self;
	if (!self)
		return (struct wakeup_call){0};
	struct wakeup_call call = {self->info.tid, self->info.serial, 0};
	self->made_edge = true;
	if (!(checker.bits & (CHECKER_INSIDE | CHECKER_HANDLER))) {
		checker_enter_keeping(checker.bits);
		call.stack = stack_capture(&self->stacks, (struct caller){pc, sp, fp});
		checker_leave();
	}
	return call;
}

bool blocking_check_ending(struct lock event, enum lock_ending ending, struct caller caller)
{
	wakeups_forget(event.address);
	struct thread *self = wakeups_of(event.address)->waiters ? checker_enter() : NULL;
	if (!self)
		return false;
	struct claim call = {event, stack_capture(&self->stacks, caller), 0};
	bool has_waiter = cond_use_check_ending(self, &call, ending);
	checker_leave();
	return has_waiter;
}

bool blocking_begin_destroy(struct lock event, struct caller caller)
{
	bool has_waiter = blocking_check_ending(event, DESTROYS, caller);
	struct wait *wait = has_waiter ? blocking_begin(WAIT_EVENT, event, true, caller) : NULL;
	if (wait)
		wait->destroying = true;
	return wait != NULL;
}
