#include "preload/events/fork.h"

#include "preload/base/real.h"
#include "preload/base/state_lock.h"
#include "preload/check/fork.h"
#include "preload/check/profile.h"
#include "preload/events/handlers.h"
#include "preload/record/outbox.h"
#include "preload/record/repeats.h"
#include "preload/state/stale_holds.h"

extern void *__dso_handle INTERNAL;

/* Between the handlers the forking thread is inside the checker and holds the state lock. */
static THREAD_LOCAL bool forking;
static stack_id last_fork;

static stack_id without_first_frame(stack_id id)
{
	const struct stack *stack = stack_get(id);
	return stack->depth > 1
		       ? stack_intern(stack->frames + 1, (uint16_t)(stack->depth - 1), stack->flags)
		       : id;
}

bool fork_prepare(struct caller caller, bool in_handler)
{
	struct thread *self = checker_enter();
	if (!self)
		return false;
	stack_id fork = stack_capture(&self->stacks, caller);
	if (state_lock()) {
		if (in_handler)
			fork = without_first_frame(fork);
		holds_drop_stale_locked(self);
		fork_check(self, fork, in_handler ? caller.pc : 0);
		state_unlock();
	}
	/* The parent may exit as soon as it has forked, as daemon() does, so this is sent now. */
	checker_leave();
	if (!checker_enter())
		return false;
	while (!state_lock())
		system_sleep(MILLISECOND);
	state_lock_lend_to_fork();
	last_fork = fork;
	return forking = true;
}

void fork_done_in_parent(void)
{
	if (!forking)
		return;
	forking = false;
	state_unlock();
	checker_leave();
}

void fork_done_in_child(void)
{
	if (!forking) {
		/* The checker was interrupted, or this thread is unknown: its tables cannot be
		 * trusted. */
		settings.checking = false;
		checker.self = NULL;
		checker.bits |= CHECKER_UNKNOWN;
		return;
	}
	struct thread *self = checker.self;
	settings.pid = (int32_t)SYSTEM(getpid, 0);
	settings.finished = false;
	outbox_forked();
	repeats_forked();
	fork_check_child(self, last_fork);
	threads_forked(self, last_fork);
	profile_forked(self);
	waits_forked(self);
	signals_forked();
	/* A server that forks in a handler has children that never return from it. */
	signals_left_handler(self);
	fork_done_in_parent();
}

static void prepare(void)
{
	fork_prepare(CALLER, true);
}

void fork_watch(void)
{
	real.__register_atfork(prepare, fork_done_in_parent, fork_done_in_child, &__dso_handle);
}
