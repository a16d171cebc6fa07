#include "preload/check/fork.h"

#include "preload/base/proc.h"
#include "preload/check/abandoned.h"
#include "preload/check/misuse.h"
#include "preload/state/mark.h"

/* Prepare handlers are all called from one place, so a lock that one took has it in its stack. */
static bool taken_by_prepare_handler(const struct claim *held, uintptr_t handler_caller)
{
	const struct stack *stack = stack_get(held->stack);
	for (uint16_t i = 0; i < stack->depth; i++)
		if (frame_pc(stack->frames[i]) == handler_caller)
			return true;
	return stack->depth == 0;
}

static bool is_shared(const struct claim *held)
{
	return held->mode & CLAIM_SEEN_SHARED;
}

static bool is_forbidden(const struct claim *held)
{
	return is_shared(held) && lock_type_of(held->lock.type)->forbids_fork;
}

static bool is_at_fault(const struct claim *held, uintptr_t handler_caller)
{
	return !(held->mode & CLAIM_INHERITED) && !lock_type_of(held->lock.type)->interpreter &&
	       !taken_by_prepare_handler(held, handler_caller) &&
	       !(lock_flags(&held->lock) & (NODE_EXEMPT | NODE_HANDED_OFF));
}

static void report(struct thread *self, stack_id fork, uintptr_t handler_caller)
{
	struct bug_parts bug = {0};
	bool shared = false, forbidden = false;
	FOR_EACH_HELD (entry, &self->held) {
		if (is_at_fault(&entry->claim, handler_caller)) {
			bug_add(&bug, fork, entry->claim.stack);
			shared |= is_shared(&entry->claim);
			forbidden |= is_forbidden(&entry->claim);
		}
	}
	if (!bug.count)
		return;
	const char *advice =
		forbidden ? "Release the lock before forking."
		: shared  ? "This is harmless as long as only the parent releases this hold."
			 : "This is harmless if the child releases the lock, or never asks for it.";
	struct finding *finding =
		finding_open(KIND_FORK_WHILE_LOCKED, forbidden ? SEVERITY_ERROR : SEVERITY_NOTE,
			     bug.sum, advice);
	if (!finding)
		return;
	finding_title(finding,
		      shared ? "fork while holding a shared lock" : "fork while holding a lock");
	finding_remark(finding,
		       forbidden ? "Parent and child both go on as if they held it."
		       : shared  ? "The hold stays the parent's, and the child can wait for it."
				 : "The child gets a locked copy.");
	FOR_EACH_HELD (entry, &self->held) {
		if (!is_at_fault(&entry->claim, handler_caller))
			continue;
		struct step *step = finding_step(
			finding,
			is_shared(&entry->claim) ? "{thread} forks while holding the shared {lock}"
						 : "{thread} forks while holding {lock}",
			&self->info, &entry->claim.lock);
		step_stack(step, "forked at", fork);
		step_stack(step, "taken at", entry->claim.stack);
	}
}

/* The kind of memory decides. A process-shared mutex in private memory is copied like any other,
 * and a private one in shared memory is not. */
static void find_shared_locks(struct thread *self, uintptr_t handler_caller)
{
	struct mapping near = {0};
	FOR_EACH_HELD (entry, &self->held) {
		struct claim *held = &entry->claim;
		uint32_t declared = held->lock.traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED);
		if (!declared && taken_by_prepare_handler(held, handler_caller))
			continue;
		if ((uintptr_t)held->lock.address - near.start >= near.end - near.start)
			near = proc_mapping_of(held->lock.address);
		enum sharing sharing = near.sharing;
		if (sharing ? sharing_is_shared(sharing) : held->lock.traits & TRAIT_SHARED) {
			held->mode |= CLAIM_SEEN_SHARED;
			/* If the child releases it, that is the one mistake to report. */
			misuse_forgive(held->lock.address);
		}
	}
}

static void abandon_locks_of(const struct thread *thread, stack_id fork)
{
	struct claim claim;
	FOR_EACH_HELD (entry, &thread->held)
		if (entry->claim.lock.key && !lock_type_of(entry->claim.lock.type)->interpreter &&
		    thread_holds(thread, entry->claim.lock.address, &claim))
			abandoned_note(thread, &claim, fork);
	/* glibc lets the child run an interrupted once again; nothing does so for a static. */
	for (uint32_t i = 0; i < thread->initializer_count && i < INITIALIZERS_MOST; i++) {
		if (thread_holds(thread, thread->initializers[i].address, &claim) &&
		    !lock_type_of(claim.lock.type)->restarts_after_fork) {
			mark_read(&claim.lock);
			abandoned_note(thread, &claim, fork);
		}
	}
}

/* In a child: the latest of the shared locks that the forking thread held. */
static struct parents_hold {
	struct claim claim;
	int32_t tid;
	stack_id fork;
} parents_holds[32];
static unsigned next_hold;

bool fork_check_release(struct thread *self, const struct claim *call)
{
	if (!next_hold)
		return false;
	int32_t owner = lock_state(&call->lock).owner;
	const struct parents_hold *hold = parents_holds, *end = hold + COUNT_OF(parents_holds);
	while (hold < end &&
	       (hold->claim.lock.address != call->lock.address || (owner && owner != hold->tid)))
		hold++;
	if (hold == end)
		return false;
	struct finding *finding = finding_open(KIND_FORK_WHILE_LOCKED, SEVERITY_ERROR,
					       bug_of(call->stack, hold->claim.stack),
					       "Release a shared lock only in the process that "
					       "took it, or release it before forking.");
	if (!finding)
		return true;
	finding_title(finding, "release of the parent's hold after a fork");
	finding_remark(finding, "The lock is shared and was not copied, so the parent goes on as "
				"if it still held it.");
	struct step *step =
		finding_step(finding, "{thread} releases the shared {lock}, which its parent holds",
			     &self->info, &call->lock);
	step_stack(step, "at", call->stack);
	step_stack(step, "taken by the parent at", hold->claim.stack);
	step_stack(finding_step(finding, "the process was forked", NULL, NULL), "at", hold->fork);
	return true;
}

/* A shared lock stays the parent's. */
static void inherit_own_locks(struct thread *self, stack_id fork)
{
	struct held_list *held = &self->held;
	for (size_t i = (size_t)(held->top - held->base); i-- > 0;) {
		struct held *entry = held->base + i;
		if (entry >= held->top || !entry->claim.lock.address)
			continue;
		entry->claim.mode |= CLAIM_INHERITED;
		if (!is_shared(&entry->claim))
			continue;
		if (!is_forbidden(&entry->claim))
			parents_holds[next_hold++ % COUNT_OF(parents_holds)] =
				(struct parents_hold){entry->claim, self->info.tid, fork};
		held_remove(held, entry);
	}
}

void fork_check(struct thread *self, stack_id fork, uintptr_t handler_caller)
{
	find_shared_locks(self, handler_caller);
	report(self, fork, handler_caller);
}

void fork_check_child(struct thread *self, stack_id fork)
{
	FOR_EACH_THREAD (thread)
		if (thread != self)
			abandon_locks_of(thread, fork);
	inherit_own_locks(self, fork);
}
