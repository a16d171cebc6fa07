#include "preload/check/exit.h"

#include "preload/check/abandoned.h"

#include <string.h>

static bool is_at_fault(const struct claim *held)
{
	return !(held->lock.traits & TRAIT_OWNERLESS) &&
	       !lock_type_of(held->lock.type)->interpreter &&
	       !(lock_flags(&held->lock) & (NODE_EXEMPT | NODE_HANDED_OFF));
}

/* HotSpot's last safepoint never ends: its thread exits holding the lock that keeps the rest still.
 */
static bool is_known_to_be_deliberate(const struct claim *held)
{
	const struct stack *stack = stack_get(held->stack);
	module_id module = stack->depth ? frame_module(stack->frames[0]) : 0;
	return module && strstr(module_get(module)->path, "/libjvm.so");
}

static void report(struct thread *self)
{
	struct bug_parts bug = {0};
	bool all_robust = true, harmless = true;
	FOR_EACH_HELD (entry, &self->held) {
		if (is_at_fault(&entry->claim)) {
			bug_add(&bug, entry->claim.stack, 0);
			bool robust = entry->claim.lock.traits & TRAIT_ROBUST;
			all_robust &= robust;
			harmless &= robust || is_known_to_be_deliberate(&entry->claim);
		}
	}
	if (!bug.count)
		return;
	struct finding *finding = finding_open(
		KIND_EXIT_WHILE_LOCKED, harmless ? SEVERITY_NOTE : SEVERITY_WARNING, bug.sum,
		"Release the lock on every path out of the thread; pthread_cleanup_push covers "
		"cancellation.");
	if (!finding)
		return;
	finding_title(finding, "thread exit while holding a lock");
	finding_remark(finding,
		       all_robust
			       ? "The mutex is robust, so the next thread gets it with EOWNERDEAD."
			       : "Any thread that wants the lock from now on waits for ever.");
	FOR_EACH_HELD (entry, &self->held)
		if (is_at_fault(&entry->claim))
			step_stack(finding_step(finding, "{thread} ends holding {lock}",
						&self->info, &entry->claim.lock),
				   "taken at", entry->claim.stack);
}

static void leave_behind(struct thread *self, const struct claim *held)
{
	abandoned_note(self, held, 0);
	node_id id = node_find(&held->lock);
	if (id && is_known_to_be_deliberate(held))
		node_get(id)->flags |= NODE_EXEMPT;
}

void exit_check(struct thread *self)
{
	report(self);
	struct claim claim;
	FOR_EACH_HELD (entry, &self->held)
		if (!(entry->claim.lock.traits & TRAIT_ROBUST) &&
		    !lock_type_of(entry->claim.lock.type)->interpreter &&
		    (!self->revoked.count || thread_holds(self, entry->claim.lock.address, &claim)))
			leave_behind(self, &entry->claim);
	held_clear(&self->held);
}
