#include "preload/check/exit.h"

#include "preload/check/abandoned.h"

static bool is_at_fault(const struct claim *held)
{
	return !(held->lock.traits & TRAIT_OWNERLESS) &&
	       !lock_type_of(held->lock.type)->interpreter &&
	       !(lock_flags(&held->lock) & (NODE_EXEMPT | NODE_HANDED_OFF));
}

static void report(struct thread *self)
{
	struct bug_parts bug = {0};
	bool all_robust = true;
	FOR_EACH_HELD (entry, &self->held) {
		if (is_at_fault(&entry->claim)) {
			bug_add(&bug, entry->claim.stack, 0);
			all_robust &= (entry->claim.lock.traits & TRAIT_ROBUST) != 0;
		}
	}
	if (!bug.count)
		return;
	struct finding *finding = finding_open(
		KIND_EXIT_WHILE_LOCKED, all_robust ? SEVERITY_NOTE : SEVERITY_WARNING, bug.sum,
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

void exit_check(struct thread *self)
{
	report(self);
	struct claim claim;
	FOR_EACH_HELD (entry, &self->held)
		if (!(entry->claim.lock.traits & TRAIT_ROBUST) &&
		    !lock_type_of(entry->claim.lock.type)->interpreter &&
		    (!self->revoked.count || thread_holds(self, entry->claim.lock.address, &claim)))
			abandoned_note(self, &entry->claim, 0);
	held_clear(&self->held);
}
