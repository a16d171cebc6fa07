#include "preload/check/standstill.h"

#include "common/hang_words.h"
#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/check/wait_graph.h"
#include "preload/record/outbox.h"

/* The runner explains a standstill more fully, so it is given this long to come first. */
#define RUNNER_HEAD_START (2 * SECOND)

/* The last standstill that was judged, so that it is judged once. */
static uint64_t judged_signature;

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
	       (wait_counts.parked + !wait->parked >= live_threads && all_threads_are_known(self) &&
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

/* A thread may have been woken without having run yet. */
static bool is_asleep(const struct thread *self, const struct thread *thread)
{
	static struct wait wait;

	if (!wait_read(thread, &wait))
		return false;
	if (wait.watched || thread == self)
		return wait.unmet_since > self->wait.standstill.since;
	return proc_thread_is_asleep(thread->info.tid);
}

static void describe_call(struct finding *finding, enum hang_step step, const struct wait *wait,
			  struct wakeup_call call)
{
	if (!call.tid)
		return;
	struct thread_info thread = thread_info_of(call.serial);
	step_stack(finding_step(finding, hang_step_text(step), &thread, &wait->claim.lock), "at",
		   call.stack);
}

/* Once for each event, after its waiters. */
static void describe_wakeups(struct finding *finding, const struct wait *wait)
{
	const struct wakeups *entry = wait->wakeups;
	if (!entry || entry->address != wait->claim.lock.address)
		return;
	for (uint32_t i = 0; i < finding->step_count; i++)
		if (finding->steps[i].relation == RELATION_NONE &&
		    finding->steps[i].lock.address == (uintptr_t)entry->address)
			return;
	bool before = (int32_t)(entry->signalled_at - wait->wakeups_before) <= 0;
	describe_call(finding, before ? HANG_STEP_SIGNALLED_BEFORE : HANG_STEP_SIGNALLED_SINCE,
		      wait, entry->signalled);
	describe_call(finding, HANG_STEP_TOOK_LAST, wait, entry->taken);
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
		if (wait.destroying)
			step->text = hang_step_text(HANG_STEP_DESTROY);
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
	const struct hang_explanation *words = hang_explain(HANG_CAUSE_STANDSTILL);
	struct finding *finding =
		finding_open(KIND_DEADLOCK, SEVERITY_ERROR, bug.sum, words->advice);
	if (finding) {
		finding_title(finding, "%s", words->title);
		finding_remark(finding, words->remark);
		/* What the rest wait behind comes first. */
		describe(finding, WAIT_EVENT);
		describe(finding, WAIT_LOCK);
		describe(finding, WAIT_JOIN);
		FOR_EACH_THREAD (thread)
			if (!thread->info.ended)
				describe_wakeups(finding, &thread->wait);
	}
	outbox_deadlocked(0);
}

static bool all_are_asleep(const struct thread *self)
{
	FOR_EACH_THREAD (thread)
		if (!thread->info.ended && !is_asleep(self, thread))
			return false;
	return true;
}

static bool none_can_go_on(struct thread *self)
{
	const struct wait_graph *graph = wait_graph_read(self, SCOPE_PROCESS);
	return graph && graph->model.nodes[NODE_ANY_THREAD].role != HANG_FREE;
}

bool standstill_check(struct thread *self)
{
	struct wait *wait = &self->wait;
	int64_t limit = settings.options.loop_ms * MILLISECOND;
	bool reported = false;
	uint64_t signature = limit && waits_all_parked() && all_threads_are_known(self)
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
	if (settings.runner.socket[0])
		limit += RUNNER_HEAD_START;
	/* A process that is all but always asleep must not hide a lock loop for long. */
	if (lasted < limit)
		return wait->waited < 2 * limit + SECOND;
	bool stuck = none_can_go_on(self), asleep = stuck && all_are_asleep(self);
	if (stuck && !asleep && lasted < 2 * limit + 4 * SECOND)
		return true;

	judged_signature = signature;
	wait->standstill.signature = 0;
	if (!asleep || read_signature(&reported) != signature)
		return false;
	report();
	return true;
}
