#include "preload/check/sleep.h"

#include "preload/base/state_lock.h"
#include "preload/record/finding.h"

static const char *text_of(const struct claim *call, enum sleep_cause cause)
{
	if (cause == SLEEP_QUEUES)
		return "{thread} asks for {lock}, which may sleep, while holding {held}";
	return call->lock.type ? "{thread} sleeps on {lock} while holding {held}"
			       : "{thread} sleeps while holding {held}";
}

static void report(struct thread *self, const struct claim *call, const struct claim *held,
		   enum sleep_cause cause)
{
	bool spins = held->lock.traits & TRAIT_SPINS;
	struct finding *finding = finding_open(KIND_SLEEP_WHILE_LOCKED, SEVERITY_WARNING,
					       bug_of(call->stack, held->stack),
					       spins ? "Its waiters spin for as long as the holder "
						       "sleeps. Release it first, or use a lock "
						       "that sleeps, such as a mutex or a QLock."
						     : "Release the rmlock first. Only a writer "
						       "may sleep, and only with RM_SLEEPABLE.");
	if (!finding)
		return;
	finding_title(finding, spins ? "sleep under a spin lock" : "sleep under an rmlock");
	struct step *step = finding_step(finding, text_of(call, cause), &self->info,
					 call->lock.type ? &call->lock : NULL);
	lock_describe(&step->held, &held->lock);
	step_stack(step, "at", call->stack);
	step_stack(step, "{held} taken at", held->stack);
}

void sleep_check(struct thread *self, const struct claim *call, enum sleep_cause cause)
{
	uint32_t forbidding = cause == SLEEP_BLOCKS ? TRAIT_SPINS : TRAIT_SPINS | TRAIT_NO_SLEEP;
	if (!self->held.no_sleep_count || !state_lock())
		return;
	FOR_EACH_HELD (entry, &self->held) {
		const struct lock *lock = &entry->claim.lock;
		if (lock->traits & forbidding && lock->address != call->lock.address &&
		    !(lock_flags(lock) & (NODE_EXEMPT | NODE_HANDED_OFF))) {
			report(self, call, &entry->claim, cause);
			break;
		}
	}
	state_unlock();
}
