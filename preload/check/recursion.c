#include "preload/check/recursion.h"

#include "common/hang_words.h"
#include "preload/base/state_lock.h"
#include "preload/check/blockers.h"
#include "preload/check/misuse.h"
#include "preload/check/standstill.h"
#include "preload/record/outbox.h"

/* Some programs lock twice on purpose, to sleep until another thread unlocks. */
#define LAX_PATIENCE (30 * MILLISECOND)

static const char *advice_for(const struct claim *claim, const struct claim *first)
{
	const char *special = lock_type_of(claim->lock.type)->signal_advice;
	if (stack_get(claim->stack)->flags & ~stack_get(first->stack)->flags & STACK_IN_HANDLER)
		return special ? special
			       : "A signal handler interrupted the holder. Block the signal while "
				 "the lock is held, or take no locks in the handler.";
	if (lock_role(&claim->lock) == ROLE_INITIALIZER)
		return "The initializer uses what it is initialising. Give it a way to the parts "
		       "that are ready.";
	if (first->mode & CLAIM_READ)
		return "A read hold cannot be upgraded. Release it, take the write lock, and check "
		       "again "
		       "what was read.";
	return "Split the inner function into one that locks and one that expects the lock to be "
	       "held, "
	       "and call the second here.";
}

/* The claim by which the thread holds what it waits for. Its stack is 0 if only the lock says so.
 */
static bool find_own_claim(struct thread *self, struct claim *first)
{
	const struct wait *wait = &self->wait;
	const struct lock *lock = &wait->claim.lock;
	if (thread_holds(self, lock->address, first) &&
	    (!first->lock.key || locks_are_same(&first->lock, lock)))
		return claims_conflict(wait->claim.mode, first->mode);
	*first = (struct claim){.lock = *lock};
	return wait->state.owner == self->info.tid &&
	       !(lock->traits & (TRAIT_SHARED | TRAIT_OWNERLESS));
}

/* glibc knows the holder by an id that the child of a fork no longer has. */
static bool is_inherited(const struct thread *self, const struct claim *first)
{
	return first->lock.traits & (TRAIT_REENTRANT | TRAIT_REFUSES_RELOCK) &&
	       !(first->mode & CLAIM_READ) && self->wait.state.owner != self->info.tid;
}

static enum hang_step step_of(const struct claim *claim, const struct claim *first)
{
	if (lock_role(&claim->lock) == ROLE_INITIALIZER)
		return HANG_STEP_OWN_INITIALIZER;
	if (first->mode & CLAIM_READ)
		return HANG_STEP_RELOCK_TO_WRITE;
	return claim->mode & CLAIM_READ ? HANG_STEP_RELOCK_TO_READ : HANG_STEP_RELOCK;
}

static void report(struct thread *self, const struct claim *first, bool refused)
{
	const struct wait *wait = &self->wait;
	bool timed = wait->claim.mode & CLAIM_TIMED && !refused,
	     inherited = is_inherited(self, first);
	struct finding *finding = finding_open(
		inherited ? KIND_FORK_WHILE_LOCKED : KIND_RECURSIVE_LOCK,
		timed ? SEVERITY_NOTE : SEVERITY_ERROR, bug_of(wait->claim.stack, first->stack),
		inherited ? "Initialise the lock anew in the child, in a pthread_atfork handler."
			  : advice_for(&wait->claim, first));
	if (!finding)
		return;
	finding_title(finding, inherited ? "relock of a lock inherited by fork" : "recursive lock");
	struct step *step = blockers_describe(finding, self, wait,
					      &(struct blocker){self, BLOCKS_BY_HOLDING, *first});
	step->text = hang_step_text(step_of(&wait->claim, first));
	step->stacks[1].label = first->stack ? "first taken at" : NULL;
	if (inherited)
		finding_remark(finding, "The lock records the parent's thread as its holder.");
	if (refused || timed)
		finding_remark(finding, refused ? "The call fails with EDEADLK."
						: "A time-out will end the wait.");
}

bool recursion_watch(struct thread *self)
{
	struct wait *wait = &self->wait;
	const struct lock *lock = &wait->claim.lock;
	struct claim first;
	if (!find_own_claim(self, &first))
		return wait->relocking = false;
	if (node_notes(node_find(lock))->hand_offs > 0 && !standstill_nobody_can_help(self))
		return false;
	if (standstill_is_hopeless(self) ||
	    (lock->traits & TRAIT_LAX && wait->waited >= LAX_PATIENCE)) {
		report(self, &first, false);
		wait->reported = wait->ending_pending = true;
		standstill_end_if_hopeless(self);
	}
	return true;
}

bool recursion_check_blocked(struct thread *self)
{
	struct wait *wait = &self->wait;
	const struct lock *lock = &wait->claim.lock;
	if (wait->state.owner != self->info.tid && !held_find(&self->held, lock->address) &&
	    lock_role(lock) != ROLE_INITIALIZER)
		return false;
	if (!state_lock())
		return true;
	struct claim first;
	bool relocks = find_own_claim(self, &first);
	if (relocks && !(lock_flags(lock) & NODE_EXEMPT)) {
		bool refused =
			lock->traits & TRAIT_REFUSES_RELOCK && wait->state.owner == self->info.tid;
		if (refused)
			misuse_forgive(lock->address);
		wait->looped = refused || wait->claim.mode & CLAIM_TIMED;
		wait->relocking = !wait->looped;
		if (wait->relocking)
			recursion_watch(self);
		else
			report(self, &first, refused);
	}
	state_unlock();
	/* A second read hold makes no edges either. */
	return relocks || held_find(&self->held, lock->address);
}

void recursion_check_reread(struct thread *self, const struct claim *claim,
			    const struct claim *first)
{
	if (!(claim->lock.traits & TRAIT_WRITERS_FIRST) || claim->mode & CLAIM_TRY || !state_lock())
		return;
	struct finding *finding =
		lock_flags(&claim->lock) & NODE_EXEMPT
			? NULL
			: finding_open(KIND_RECURSIVE_LOCK,
				       claim->mode & CLAIM_TIMED ? SEVERITY_NOTE : SEVERITY_WARNING,
				       bug_of(claim->stack, first->stack),
				       "Take the read lock once, and let the inner function expect "
				       "it to be held.");
	if (finding) {
		finding_title(finding, "recursive read lock");
		struct step *step = finding_step(
			finding, "{thread} reads {lock}, which it already holds for reading",
			&self->info, &claim->lock);
		step_stack(step, "taken again at", claim->stack);
		step_stack(step, "first taken at", first->stack);
		finding_remark(
			finding,
			"Writers go first on this lock. One that arrives between the two reads "
			"waits for the first, and the second waits for it.");
	}
	state_unlock();
}
