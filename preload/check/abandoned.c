#include "preload/check/abandoned.h"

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
	step->text = notes->abandoned_by_fork
			     ? "{thread} waits for {lock}, which {holder} held at the fork"
			     : "{thread} waits for {lock}, held by {holder}, which has ended";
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
	return lock_state(lock).owner == owner;
}

static void describe_fork(struct finding *finding, stack_id fork)
{
	finding_title(finding, "wait for a lock orphaned by fork");
	finding_remark(finding,
		       "Only the forking thread exists in the child, so nobody can release it.");
	step_stack(finding_step(finding, "the process was forked", NULL, NULL), "at", fork);
}

static void report(struct thread *self, stack_id taken, stack_id fork)
{
	struct wait *wait = &self->wait;
	struct finding *finding =
		finding_open(fork ? KIND_FORK_WHILE_LOCKED : KIND_DEADLOCK,
			     wait->claim.mode & CLAIM_TIMED ? SEVERITY_NOTE : SEVERITY_ERROR,
			     bug_of(wait->claim.stack, taken),
			     fork ? "Take the lock in a pthread_atfork prepare handler and release "
				    "it in both others, or "
				    "call only async-signal-safe functions between fork and exec."
				  : "Release the lock on every path out of its holder, "
				    "cancellation included, or make "
				    "it a robust mutex.");
	if (!finding)
		return;
	struct step *step = blockers_describe(finding, self, wait, NULL);
	if (!abandoned_describe(step, wait)) {
		finding_remark(finding, "The holder left no record in this process, so where it "
					"took the lock is not known.");
		step->text = "{thread} waits for {lock}, held by {holder}, which no longer exists";
		step->holder = (struct thread_info){
			.serial = UINT32_MAX,
			.tid = wait->state.owner,
			.ended = true,
			.pid = wait->state.owner_pid ? wait->state.owner_pid : settings.pid};
	}
	if (fork)
		describe_fork(finding, fork);
	else
		finding_title(finding, "deadlock on an ended thread's lock");
}

/* Where the holder took the lock, and the fork that left it behind; 0 for what is not known. */
struct loss {
	stack_id taken, fork;
};

/* False if the lock's holder may yet release it. */
static bool find_loss(struct wait *wait, struct loss *loss)
{
	const struct node_notes *notes = notes_if_abandoned(wait);
	*loss = notes ? (struct loss){notes->abandoned.stack, notes->abandoned_by_fork}
		      : (struct loss){0, 0};
	/* The holder lives on in the parent, and may share the lock. */
	if (loss->fork)
		return !wait_lock_is_shared(wait) || wait->sharing == SHARING_PRIVATE;
	if (wait->claim.lock.traits & TRAIT_OWNERLESS || (!notes && !named_owner_is_gone(wait)))
		return false;
	if (!notes && !sharing_is_shared(wait->sharing))
		loss->fork = parent_fork;
	return true;
}

bool abandoned_check(struct thread *self)
{
	struct wait *wait = &self->wait;
	struct loss loss;
	/* The first slices give a thread that is just ending the time to finish. */
	if (wait->kind != WAIT_LOCK || !wait->slice || wait->looped ||
	    lock_flags(&wait->claim.lock) & (NODE_EXEMPT | NODE_HANDED_OFF) ||
	    !find_loss(wait, &loss))
		return false;
	if (wait->claim.mode & CLAIM_TIMED) {
		if (loss.fork)
			report(self, loss.taken, loss.fork);
		wait->looped = loss.fork != 0;
		return false;
	}
	report(self, loss.taken, loss.fork);
	wait->reported = true;
	/* glibc lets a thread unlock for one that has ended, and some programs do. */
	wait->ending_pending = !loss.fork && !wait_lock_is_shared(wait);
	if (wait->ending_pending)
		standstill_end_if_hopeless(self);
	else
		outbox_deadlocked(0);
	return true;
}
