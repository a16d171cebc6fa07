#include "preload/check/standstill.h"

#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/check/abandoned.h"
#include "preload/check/blockers.h"
#include "preload/events/checker.h"
#include "preload/record/outbox.h"
#include "preload/state/signals.h"

#include <errno.h>
#include <limits.h>

static struct {
	_Alignas(64) _Atomic uint32_t parked;
	_Atomic uint32_t watchers, lingerers;
	_Atomic uint32_t stirs; /* counts the threads that unpark while somebody lingers */
} counts;

/* The last standstill that was judged, so that it is judged once. */
static uint64_t judged_signature;

static bool all_are_parked(void)
{
	return counts.parked >= live_threads && live_threads > 0;
}

bool standstill_park(bool watches)
{
	if (watches)
		counts.watchers++;
	counts.parked++;
	return all_are_parked();
}

void standstill_unpark(bool watches)
{
	counts.parked--;
	if (watches)
		counts.watchers--;
	if (counts.lingerers) {
		counts.stirs++;
		futex_wake(&counts.stirs, INT_MAX);
	}
}

static bool take_watch(void)
{
	uint32_t none = 0;
	return settings.options.loop_ms &&
	       atomic_compare_exchange_strong(&counts.watchers, &none, 1);
}

bool standstill_take_watch(void)
{
	struct thread *self = checker_enter();
	if (!self)
		return false;
	bool taken = self->wait.sliced = take_watch();
	checker_leave();
	return taken;
}

void standstill_forked(void)
{
	counts.parked = counts.watchers = counts.lingerers = 0;
}

/* Threads that glibc or the program made by other means are unknown, and may be running. */
static bool all_threads_are_known(const struct thread *self)
{
	const struct thread *main = thread_with_tid(settings.pid);
	uint32_t ended = self->info.ended + (main && main != self && main->info.ended ? 1U : 0U);
	return proc_thread_count() == live_threads + ended;
}

bool standstill_nobody_can_help(struct thread *self)
{
	struct wait *wait = &self->wait;
	return !(wait->claim.lock.traits & (TRAIT_LAX | TRAIT_OWNERLESS)) ||
	       (counts.parked + !wait->parked >= live_threads && all_threads_are_known(self) &&
		!wait_lock_is_shared(wait));
}

bool standstill_is_hopeless(struct thread *self)
{
	int64_t limit =
		settings.options.loop_ms ? settings.options.loop_ms * MILLISECOND : 3 * SECOND;
	return self->wait.waited >= limit || standstill_nobody_can_help(self);
}

void standstill_end_if_hopeless(struct thread *self)
{
	if (self->wait.ending_pending && standstill_is_hopeless(self)) {
		self->wait.ending_pending = false;
		outbox_deadlocked(0);
	}
}

/* True if it ended because another thread stirred. */
static bool keep_watch(struct thread *self, uint32_t stirs)
{
	for (int64_t slice = FIRST_SLICE;;) {
		long slept = futex_sleep(&counts.stirs, stirs, slice);
		if (counts.stirs != stirs)
			return true;
		if (slept != -ETIMEDOUT)
			continue;
		slice = wait_tick();
		if (!self->wait.standstill.signature)
			return false;
	}
}

void standstill_linger(bool (*is_awaited)(void *), void *context)
{
	bool again = true;
	while (again && all_are_parked() && !counts.watchers && take_watch()) {
		/* In this order, whatever changes after the two questions is a stir. */
		counts.lingerers++;
		uint32_t stirs = counts.stirs;
		again = !all_are_parked() ||
			(!(is_awaited && is_awaited(context)) && keep_watch(checker.self, stirs));
		counts.lingerers--;
		counts.watchers--;
	}
}

/* 0 unless every living thread is parked. */
static uint64_t read_signature(bool *reported)
{
	static struct wait wait;
	uint64_t signature = 1;
	FOR_EACH_THREAD (thread) {
		if (thread->info.ended)
			continue;
		if (!wait_read(thread, &wait) || !wait.parked)
			return 0;
		signature += mix_bits((uint64_t)thread->info.serial << 32 | wait.sequence);
		*reported |= wait.reported;
	}
	return signature;
}

enum stillness { STILL, NOT_YET, MAY_END };

/* A thread may have been woken without having run yet. */
static enum stillness stillness_of(const struct thread *self, struct thread *thread)
{
	static struct wait wait;
	struct system_call_site site;
	if (!wait_read(thread, &wait))
		return NOT_YET;
	if ((lock_type_of(wait.claim.lock.type)->handler_may_end && LOAD(signals_handled)) ||
	    wait_lock_is_shared(&wait))
		return MAY_END;
	if (thread == self)
		return STILL;
	if (wait.sliced)
		return wait.unmet_since > self->wait.standstill.since ? STILL : NOT_YET;
	return proc_system_call_of(thread->info.tid, &site) ? STILL : NOT_YET;
}

static bool note_first(const struct blocker *blocker, void *context)
{
	*(struct blocker *)context = *blocker;
	return true;
}

static void describe(struct finding *finding, enum wait_kind kind)
{
	static struct wait wait;
	FOR_EACH_THREAD (thread) {
		if (thread->info.ended || !wait_read(thread, &wait) || wait.kind != kind)
			continue;
		struct blocker blocker;
		bool blocked =
			kind != WAIT_EVENT && blockers_visit(thread, &wait, note_first, &blocker);
		struct step *step =
			blockers_describe(finding, thread, &wait, blocked ? &blocker : NULL);
		if (!blocked && kind == WAIT_LOCK)
			abandoned_describe(step, &wait);
	}
}

static void report(void)
{
	struct bug_parts bug = {0};
	FOR_EACH_THREAD (thread) {
		if (!thread->info.ended) {
			bug_add(&bug, thread->wait.claim.stack, 0);
			STORE(thread->wait.reported, true);
		}
	}
	struct finding *finding =
		finding_open(KIND_DEADLOCK, SEVERITY_ERROR, bug.sum,
			     "Find the signal, post or release that should have come: it was "
			     "skipped, sent before the "
			     "wait began, or is the job of a thread that is waiting too.");
	if (finding) {
		finding_title(finding, "deadlock of every thread");
		finding_remark(finding,
			       "No wait has a time-out, and no thread is left to end one.");
		/* What the rest wait behind comes first. */
		describe(finding, WAIT_EVENT);
		describe(finding, WAIT_LOCK);
		describe(finding, WAIT_JOIN);
	}
	outbox_deadlocked(0);
}

static enum stillness stillness_of_all(const struct thread *self)
{
	FOR_EACH_THREAD (thread) {
		enum stillness stillness = thread->info.ended ? STILL : stillness_of(self, thread);
		if (stillness != STILL)
			return stillness;
	}
	return STILL;
}

bool standstill_check(struct thread *self)
{
	struct wait *wait = &self->wait;
	int64_t limit = settings.options.loop_ms * MILLISECOND;
	bool reported = false;
	uint64_t signature = limit && all_are_parked() && all_threads_are_known(self)
				     ? read_signature(&reported)
				     : 0;
	if (!signature || reported || signature == judged_signature) {
		wait->standstill.signature = 0;
		return false;
	}
	if (signature != wait->standstill.signature)
		wait->standstill =
			(struct suspicion){signature, clock_now(CLOCK_MONOTONIC), wait->waited};
	int64_t lasted = wait->waited - wait->standstill.waited;
	/* A process that is all but always asleep must not hide a lock loop for long. */
	if (lasted < limit)
		return wait->waited < 2 * limit + SECOND;
	enum stillness stillness = stillness_of_all(self);
	if (stillness == NOT_YET && lasted < 2 * limit + 4 * SECOND)
		return true;
	judged_signature = signature;
	wait->standstill.signature = 0;
	if (stillness != STILL || read_signature(&reported) != signature)
		return false;
	report();
	return true;
}
