/* Calls that block on something without a holder: events, joins and sleeps. A cond wait goes:
 *
 *	struct wait *wait = blocking_begin(WAIT_EVENT, cond, !timed, caller);
 *	blocking_release(wait, mutex, 0, caller);
 *	blocking_publish();
 *	... one call of the real function ...
 *	blocking_end(true);
 *
 * and its signal is the real call between blocking_wake and wakeup_done. */
#pragma once

#include "preload/events/events.h"

/* Enters the checker and prepares a wait for `lock`, which has no type if the wait is for none.
 * NULL if the call is not watched. */
struct wait *blocking_begin(enum wait_kind kind, struct lock lock, bool endless,
			    struct caller caller);
/* The same, for a wait that takes the lock at `retaken` again: its stack is to name that lock. */
struct wait *blocking_begin_for(enum wait_kind kind, struct lock lock, bool endless,
				struct caller caller, const volatile void *retaken);
/* The wait releases `lock` now, and takes it again at its end, under whatever else is held. */
void blocking_release(struct wait *wait, struct lock lock, uint32_t mode, struct caller caller);

void blocking_publish_wait(void);

/* Publishes the wait and leaves the checker. The function that makes the blocking call must call
 * this itself. An alarm's signal may interrupt that call if the wait is endless or releases a lock.
 */
INLINE void blocking_publish(void)
{
	end_wait_when_unwound();
	blocking_publish_wait();
}

/* Ends the wait. With `retaken`, a thread that was in a cond wait holds its mutex again. */
void blocking_end(bool retaken);

/* The thread is about to sleep for time or input. True if blocking_publish and blocking_end must
 * follow. */
bool blocking_begin_sleep(struct caller caller);

struct wakeup_call blocking_find_call(uintptr_t pc, uintptr_t sp, uintptr_t fp);

/* Outside the checker: the calling thread and its stack, as far as they are safe to find. The
 * library has started when this returns. */
INLINE struct wakeup_call blocking_call_at(struct caller caller)
{
	if (LIKELY(!checker.bits)) {
		struct thread *self = checker_enter_fast();
		const struct remembered_stack *known = stack_recall(&self->stacks, caller);
		stack_id stack = known ? known->stack : 0;
		checker_leave_fast(0);
		if (LIKELY(known))
			return (struct wakeup_call){self->info.tid, self->info.serial, stack};
	}
	return blocking_find_call(caller.pc, caller.sp, caller.fp);
}

/* Outside the checker, also in a signal handler: the thread signals, broadcasts or posts. */
INLINE struct wakeup blocking_wake(const volatile void *event, bool all, struct caller caller)
{
	return wakeup_begin(event, all, blocking_call_at(caller));
}

/* Outside the checker, before a cond or barrier is destroyed or initialised. The result is that of
 * cond_use_check_ending. */
bool blocking_check_ending(struct lock event, enum lock_ending ending, struct caller caller);
/* Before a destroy call that waits for the event's waiters to leave. True if blocking_publish and
 * blocking_end must follow. */
bool blocking_begin_destroy(struct lock event, struct caller caller);
