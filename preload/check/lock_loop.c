#include "preload/check/lock_loop.h"

#include "common/hang_words.h"
#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/check/abandoned.h"
#include "preload/check/blockers.h"
#include "preload/check/deadlock.h"
#include "preload/state/foreign.h"

enum { HOLDERS_SHOWN = 16, CHAIN_SHOWN = 8 };
/* A lock that is just changing hands has no holder; the next look will find one. */
#define HOLDER_PATIENCE (50 * MILLISECOND)

struct holders {
	struct blocker blockers[HOLDERS_SHOWN];
	unsigned count, most;
};

static bool collect(const struct blocker *blocker, void *context)
{
	struct holders *holders = context;
	holders->blockers[holders->count++] = *blocker;
	return holders->count == holders->most;
}

static void describe_system_call(struct finding *finding, const struct thread *thread)
{
	struct system_call_site site, again;
	if (thread->foreign || !proc_system_call_of(thread->info.tid, &site))
		return;
	stack_id stack = unwind_sleeper(site.pc, site.sp);
	if (proc_system_call_of(thread->info.tid, &again) && again.sp == site.sp &&
	    again.pc == site.pc)
		step_stack(finding_step(finding, "{thread} is blocked in a system call",
					&thread->info, NULL),
			   "at", stack);
}

/* Follows what the holder is doing now, and so on, while that is waiting. */
static void describe_chain(struct finding *finding, const struct thread *self,
			   const struct thread *thread)
{
	static struct holders next;
	static struct wait wait;
	for (int depth = 0; depth < CHAIN_SHOWN && thread != self; depth++) {
		if (!wait_of_blocker(thread, &wait) && !wait_read(thread, &wait)) {
			describe_system_call(finding, thread);
			return;
		}
		next = (struct holders){.most = 1};
		bool known =
			wait.kind != WAIT_EVENT && blockers_visit(thread, &wait, collect, &next);
		blockers_describe(finding, thread, &wait, known ? next.blockers : NULL);
		if (!known || next.blockers[0].thread == thread)
			return;
		thread = next.blockers[0].thread;
	}
}

static void describe_unknown_holder(struct finding *finding, struct thread *self)
{
	struct wait *wait = &self->wait;
	struct step *step = blockers_describe(finding, self, wait, NULL);
	if (abandoned_describe(step, wait))
		return;
	finding_remark(
		finding,
		"Where the holder took the lock is not known: it is in a process that is not "
		"watched or cannot be read, or it took the lock by other means.");
	if (!wait->state.owner)
		return;
	uintptr_t ignored;
	step->text = hang_step_text(HANG_STEP_LOCK);
	step->holder = (struct thread_info){
		.serial = UINT32_MAX, .pid = settings.pid, .tid = wait->state.owner};
	if (wait->state.owner_pid)
		step->holder.pid = wait->state.owner_pid;
	else
		proc_find_library(wait->state.owner, "", &step->holder.pid, &ignored);
}

void lock_loop_check(struct thread *self)
{
	static struct holders holders;
	struct wait *wait = &self->wait;
	int64_t limit = settings.options.loop_ms * MILLISECOND;
	int64_t waited = wait->waited - wait->waited_for_event;
	const struct lock *lock =
		wait->kind == WAIT_LOCK || wait->retaking ? wait_needed_lock(wait) : NULL;
	/* An initializer or an interpreter may take as long as it likes. */
	if (!limit || waited < limit || wait->looped || !lock ||
	    lock_role(lock) == ROLE_INITIALIZER || lock_type_of(lock->type)->interpreter ||
	    lock_flags(lock) & NODE_EXEMPT)
		return;
	bool timed = wait->claim.mode & CLAIM_TIMED && !wait->retaking;
	bool times_out = deadlock_but_for_timeout(self);
	holders = (struct holders){.most = HOLDERS_SHOWN};
	blockers_visit(self, wait, collect, &holders);
	if (!holders.count && (wait->retaking || waited < limit + HOLDER_PATIENCE))
		return;
	wait->looped = true;
	wait_read_state(wait);
	const struct blocker *first = holders.blockers;
	times_out |= timed && holders.count && first->thread == self;
	struct finding *finding = finding_open(
		KIND_LOCK_LOOP, times_out ? SEVERITY_NOTE : SEVERITY_WARNING,
		bug_of(wait->claim.stack,
		       holders.count ? thread_stack(first->thread, first->claim.stack) : 0),
		"Look at what the holder does under the lock: a missing unlock, or slow work that "
		"belongs "
		"outside it. If such waits are normal here, raise loop_ms.");
	if (!finding)
		return;
	finding_title(finding, "lock loop of %u ms", settings.options.loop_ms);
	if (!holders.count)
		describe_unknown_holder(finding, self);
	for (unsigned i = 0; i < holders.count; i++) {
		blockers_describe(finding, self, wait, &holders.blockers[i]);
		describe_chain(finding, self, holders.blockers[i].thread);
	}
	finding_remark(finding, times_out ? "The waits form a cycle, which a time-out will break."
				: timed   ? "The wait goes on until its time-out."
					  : "The wait goes on.");
}
