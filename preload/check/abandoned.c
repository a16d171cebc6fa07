#include "preload/check/abandoned.h"

#include "common/hang_words.h"
#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/check/blockers.h"
#include "preload/check/standstill.h"
#include "preload/record/outbox.h"
#include "preload/state/foreign.h"

void abandoned_note(const struct thread *holder, const struct claim *claim, stack_id fork)
{
	node_id id = node_require(&claim->lock);
	struct node_notes *notes = node_require_notes(id);
	if (!notes)
		return;
	notes->abandoned =
		(struct sighting){claim->stack, holder->info.serial, claim->mode & CLAIM_READ};
	notes->abandoned_by_fork = fork;
	node_get(id)->flags |= NODE_ABANDONED;
}

void abandoned_clear(const struct lock *lock)
{
	if (lock_flags(lock) & NODE_ABANDONED)
		node_get(node_find(lock))->flags ^= NODE_ABANDONED;
}

/* A reader is kept out by an abandoned read hold only through a writer, which reports for both. */
static const struct node_notes *notes_if_abandoned(const struct wait *wait)
{
	const struct node_notes *notes = node_notes(node_find(&wait->claim.lock));
	bool conflicts = !(notes->abandoned.read && wait->claim.mode & CLAIM_READ);
	return lock_flags(&wait->claim.lock) & NODE_ABANDONED && conflicts ? notes : NULL;
}

bool abandoned_describe(struct step *step, const struct wait *wait)
{
	const struct node_notes *notes = notes_if_abandoned(wait);
	if (!notes)
		return false;
	step->text = hang_step_text(notes->abandoned_by_fork ? HANG_STEP_HOLDER_LOST_BY_FORK
							     : HANG_STEP_HOLDER_ENDED);
	step->holder = thread_info_of(notes->abandoned.thread);
	step->holder_pc = stack_pc(notes->abandoned.stack);
	step_stack(step, "taken by the holder at", notes->abandoned.stack);
	return true;
}

/* For a holder that left no record: the lock still names it, after it was seen not to exist. An id
 * in named shared memory may be from another pid namespace, and proves nothing. */
static bool named_owner_is_gone(struct wait *wait)
{
	const struct lock *lock = &wait->claim.lock;
	int32_t owner = wait->state.owner;
	if (!owner || tracking_has_gaps || lock->traits & TRAIT_ROBUST || thread_id_exists(owner))
		return false;
	struct claim held;
	if (thread_holding(lock->address, &held))
		return false;
	if (wait_lock_is_shared(wait) && wait->sharing != SHARING_PRIVATE &&
	    (wait->sharing != SHARING_INHERITED || !foreign_thread_is_gone(owner)))
		return false;
	wait_read_state(wait);
	return wait->state.owner == owner;
}

static void report(struct thread *self, stack_id taken, stack_id fork)
{
	struct wait *wait = &self->wait;
	const struct hang_explanation *words =
		hang_explain(fork ? HANG_CAUSE_FORK : HANG_CAUSE_HOLDER_ENDED);
	struct finding *finding =
		finding_open(fork ? KIND_FORK_WHILE_LOCKED : KIND_DEADLOCK,
			     wait->claim.mode & CLAIM_TIMED ? SEVERITY_NOTE : SEVERITY_ERROR,
			     bug_of(wait->claim.stack, taken), words->advice);
	if (!finding)
		return;
	struct step *step = blockers_describe(finding, self, wait, NULL);
	if (!abandoned_describe(step, wait)) {
		finding_remark(finding, "The holder left no record in this process, so where it "
					"took the lock is not known.");
		step->text = hang_step_text(HANG_STEP_HOLDER_UNRECORDED);
		step->holder = (struct thread_info){
			.serial = UINT32_MAX,
			.tid = wait->state.owner,
			.ended = true,
			.pid = wait->state.owner_pid ? wait->state.owner_pid : settings.pid};
	}
	finding_title(finding, "%s", words->title);
	if (words->remark)
		finding_remark(finding, words->remark);
	if (fork)
		step_stack(finding_step(finding, "the process was forked", NULL, NULL), "at", fork);
}

/* False if the lock's holder may yet release it. */
static bool find_loss(struct wait *wait, struct lost_holder *loss)
{
	const struct node_notes *notes = notes_if_abandoned(wait);
	*loss = notes ? (struct lost_holder){notes->abandoned.stack, notes->abandoned_by_fork}
		      : (struct lost_holder){0, 0};
	/* The holder lives on in the parent, and may share the lock. */
	if (loss->fork)
		return !wait_lock_is_shared(wait) || wait->sharing == SHARING_PRIVATE;
	if (wait->claim.lock.traits & TRAIT_OWNERLESS || (!notes && !named_owner_is_gone(wait)))
		return false;
	if (!notes && !sharing_is_shared(wait->sharing))
		loss->fork = parent_fork;
	return true;
}

bool abandoned_find(struct thread *self, struct lost_holder *lost)
{
	struct wait *wait = &self->wait;
	/* The first slices give a thread that is just ending the time to finish. */
	return wait->kind == WAIT_LOCK && wait->slice && !wait->looped &&
	       !(lock_flags(&wait->claim.lock) & (NODE_EXEMPT | NODE_HANDED_OFF)) &&
	       find_loss(wait, lost);
}

bool abandoned_report(struct thread *self, struct lost_holder lost, bool stuck)
{
	struct wait *wait = &self->wait;
	if (stuck || lost.fork)
		report(self, lost.taken, lost.fork);
	if (!stuck) {
		wait->looped = lost.fork != 0;
		return false;
	}
	wait->reported = true;
	/* glibc lets a thread unlock for one that has ended, and some programs do. */
	wait->ending_pending = !lost.fork && !wait_lock_is_shared(wait);
	if (wait->ending_pending)
		standstill_end_if_hopeless(self);
	else
		outbox_deadlocked(0);
	return true;
}
