#include "preload/check/blockers.h"

#include "common/hang_words.h"
#include "preload/record/outbox.h"
#include "preload/state/foreign.h"
#include "preload/state/loader.h"

bool wait_of_blocker(const struct thread *thread, struct wait *wait)
{
	if (wait_read(thread, wait) && wait->kind != WAIT_SLEEP)
		return !(wait->cancellable && LOAD(thread->cancelled));
	return !thread->foreign && loader_wait_of(thread, wait);
}

static uint32_t wanted_mode(const struct wait *wait)
{
	return wait->kind == WAIT_LOCK ? wait->claim.mode : 0;
}

static bool holds_against(const struct wait *wait, struct blocker *blocker)
{
	const struct lock *lock = wait_needed_lock(wait);
	const struct claim *held = &blocker->claim;
	return thread_holds(blocker->thread, lock->address, &blocker->claim) &&
	       claims_conflict(wanted_mode(wait), held->mode) &&
	       (!lock->key || !held->lock.key || locks_are_same(lock, &held->lock));
}

static void tell_of_refusal(void)
{
	static bool said;
	if (foreign_was_refused && !said) {
		said = true;
		outbox_notice("ptrace",
			      "a shared lock is held by a process whose memory this one may "
			      "not read (see ptrace(2)), so deadlocks with it go unseen here");
	}
}

/* The thread that the lock itself names. */
static bool find_owner(const struct thread *waiter, const struct wait *wait,
		       struct blocker *blocker)
{
	const struct lock *lock = wait_needed_lock(wait);
	if (!wait->state.owner || wait->kind != WAIT_LOCK)
		return false;
	blocker->thread = thread_with_tid(wait->state.owner);
	if (blocker->thread && !waiter->foreign) {
		blocker->claim = (struct claim){.lock = *lock};
		return lock_role(lock) == ROLE_HIDDEN || holds_against(wait, blocker);
	}
	if (!(lock->traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED)))
		return false;
	if (!blocker->thread && !thread_id_exists(wait->state.owner))
		blocker->thread = foreign_thread(wait->state.owner);
	tell_of_refusal();
	return blocker->thread && thread_holds_shared(blocker->thread, lock, &blocker->claim);
}

static bool visit_queued_writers(const struct wait *wait, blocker_visitor *visit, void *context)
{
	FOR_EACH_THREAD (thread) {
		struct wait other;
		if (wait_read(thread, &other) && other.kind == WAIT_LOCK &&
		    other.claim.lock.address == wait->claim.lock.address &&
		    !(other.claim.mode & CLAIM_READ) &&
		    visit(&(struct blocker){thread, BLOCKS_BY_QUEUEING, other.claim}, context))
			return true;
	}
	return false;
}

/* Two threads seem to hold the lock, one of them alone: one was released out of sight. */
static bool holders_contradict(const struct wait *wait)
{
	const struct lock *lock = wait_needed_lock(wait);
	unsigned writers = 0, holders = 0;
	struct claim held;
	FOR_EACH_THREAD (thread) {
		if (thread_holds(thread, lock->address, &held) &&
		    locks_are_same(lock, &held.lock)) {
			holders++;
			writers += !(held.mode & CLAIM_READ);
		}
	}
	return writers && holders > 1;
}

bool blockers_visit(const struct thread *waiter, const struct wait *wait, blocker_visitor *visit,
		    void *context)
{
	struct blocker blocker = {.how = BLOCKS_BY_HOLDING};
	if (wait->kind == WAIT_JOIN) {
		blocker = (struct blocker){
			thread_with_tid(wait->target), BLOCKS_BY_LIVING, {{0}, 0, 0}};
		return blocker.thread && !waiter->foreign && visit(&blocker, context);
	}
	if (!wait_needed_lock(wait))
		return false;
	if (find_owner(waiter, wait, &blocker))
		return visit(&blocker, context);
	if (waiter->foreign || holders_contradict(wait))
		return false;
	bool held = false;
	FOR_EACH_THREAD (thread) {
		blocker.thread = thread;
		if (!holds_against(wait, &blocker))
			continue;
		held = true;
		if (visit(&blocker, context))
			return true;
	}
	return !held && wanted_mode(wait) & CLAIM_READ &&
	       visit_queued_writers(wait, visit, context);
}

static enum hang_step step_without_blocker(const struct wait *wait)
{
	if (wait->kind == WAIT_JOIN)
		return HANG_STEP_JOIN_UNKNOWN;
	if (wait->kind == WAIT_SLEEP)
		return HANG_STEP_SLEEPS;
	return wait->kind == WAIT_LOCK ? HANG_STEP_LOCK_UNKNOWN : HANG_STEP_EVENT;
}

static enum hang_step step_of(const struct wait *wait, const struct blocker *blocker)
{
	if (!blocker)
		return step_without_blocker(wait);
	if (blocker->how == BLOCKS_BY_LIVING)
		return HANG_STEP_JOIN;
	if (blocker->how == BLOCKS_BY_QUEUEING)
		return HANG_STEP_READ_BEHIND_WAITING_WRITER;
	if (wait->kind == WAIT_EVENT)
		return HANG_STEP_RETAKE;
	if (lock_role(&wait->claim.lock) == ROLE_INITIALIZER)
		return HANG_STEP_INITIALIZER;
	if (blocker->claim.mode & CLAIM_READ)
		return HANG_STEP_WRITE_BEHIND_READER;
	return wait->claim.mode & CLAIM_READ ? HANG_STEP_READ_BEHIND_WRITER : HANG_STEP_LOCK;
}

struct step *blockers_describe(struct finding *finding, const struct thread *waiter,
			       const struct wait *wait, const struct blocker *blocker)
{
	const struct lock *lock = blocker ? wait_needed_lock(wait) : &wait->claim.lock;
	struct thread_info info = thread_info(waiter);
	struct step *step = finding_step(finding, hang_step_text(step_of(wait, blocker)), &info,
					 lock && lock->type && !waiter->foreign ? lock : NULL);
	if (lock && waiter->foreign)
		step->lock =
			(struct lock_info){.address = (uintptr_t)lock->address, .type = lock->type};
	stack_id waiting = thread_stack(waiter, wait->claim.stack);
	step->relation = wait->kind == WAIT_SLEEP ? RELATION_NONE : RELATION_WAIT;
	step->loops = wait->kind == WAIT_LOCK || (blocker && lock);
	if (lock && lock_type_of(lock->type)->wait_remark)
		finding_remark(finding, lock_type_of(lock->type)->wait_remark);
	step->lock_word = wait->state.word;
	step->pc = stack_pc(waiting);
	step->holder_pc = wait->state.owner_pc;
	step_stack(step, wait->kind == WAIT_SLEEP ? "at" : "waiting at", waiting);
	if (blocker) {
		stack_id taken = thread_stack(blocker->thread, blocker->claim.stack);
		step->holder = thread_info(blocker->thread);
		if (taken)
			step->holder_pc = stack_pc(taken);
		if (lock && blocker->how == BLOCKS_BY_HOLDING)
			step_stack(step,
				   lock_role(lock) == ROLE_INITIALIZER ? "started at"
								       : "taken by the holder at",
				   taken);
	}
	return step;
}
