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

static bool is_at_fault(const struct claim *held, uintptr_t handler_caller)
{
	return !(held->mode & CLAIM_INHERITED) && !taken_by_prepare_handler(held, handler_caller) &&
	       !(lock_flags(&held->lock) & (NODE_EXEMPT | NODE_HANDED_OFF));
}

static void report(struct thread *self, stack_id fork, uintptr_t handler_caller)
{
	struct bug_parts bug = {0};
	bool shared = false;
	FOR_EACH_HELD (entry, &self->held) {
		if (is_at_fault(&entry->claim, handler_caller)) {
			bug_add(&bug, fork, entry->claim.stack);
			shared |= is_shared(&entry->claim);
		}
	}
	struct finding *finding =
		!bug.count ? NULL
			   : finding_open(KIND_FORK_WHILE_LOCKED,
					  shared ? SEVERITY_ERROR : SEVERITY_NOTE, bug.sum,
					  shared ? "Release the lock before forking."
						 : "This is harmless if the child releases the "
						   "lock, or never "
						   "asks for it.");
	if (!finding)
		return;
	finding_title(finding,
		      shared ? "fork while holding a shared lock" : "fork while holding a lock");
	finding_remark(finding, shared ? "Parent and child both go on as if they held it."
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
			misuse_forgive(held->lock.address);
		}
	}
}

static void abandon_locks_of(const struct thread *thread, stack_id fork)
{
	struct claim claim;
	FOR_EACH_HELD (entry, &thread->held)
		if (entry->claim.lock.key &&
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

/* A shared lock stays the parent's. */
static void inherit_own_locks(struct held_list *held)
{
	for (size_t i = (size_t)(held->top - held->base); i-- > 0;) {
		struct held *entry = held->base + i;
		if (entry >= held->top || !entry->claim.lock.address)
			continue;
		entry->claim.mode |= CLAIM_INHERITED;
		if (is_shared(&entry->claim))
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
	inherit_own_locks(&self->held);
}
