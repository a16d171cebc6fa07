/* bad-unlock, bad-destroy and use-after-destroy: calls that break a lock's contract. Each verdict
 * rests on the lock's own bytes, so a lock that was taken out of sight is never a finding. Called
 * inside the checker, without the state lock unless noted. */
#pragma once

#include "preload/record/finding.h"

/* The thread releases a lock that is not among those it holds. `takes_effect`: the lock is released
 * all the same, so its holder no longer has it. */
void misuse_check_unlock(struct thread *self, const struct claim *call, bool is_free,
			 bool takes_effect);
/* True if some thread holds the lock that is being destroyed or initialised. */
bool misuse_check_destroy(struct thread *self, const struct claim *call, enum lock_ending ending,
			  bool keeps_holder);

/* A finding about one call, for what a wrapper can tell by itself. */
struct misuse {
	enum kind_id kind;
	enum severity severity;
	const char *title, *text, *advice;
	const char *other_label;
	stack_id other_stack;
	bool forgives;   /* the lock's next bad unlock follows from this mistake */
	bool forgivable; /* and this is such an unlock */
};

void misuse_report(struct thread *self, const struct claim *call, struct misuse misuse);
void misuse_after_destroy(struct thread *self, const struct claim *call, bool is_unlock);
void misuse_failed_assertion(struct thread *self, const struct claim *call, bool expected_free);
/* With the state lock: the next bad unlock of this lock follows from a mistake that has been
 * reported, and is to be passed over. */
void misuse_forgive(const volatile void *address);
