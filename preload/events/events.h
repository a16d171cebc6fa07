/* The events into which every wrapper turns its calls, whatever the type of lock. Each runs the
 * checks that apply to it. An acquisition is an "attempt":
 *
 *	if (!attempt_begin(&attempt, lock, mode, CALLER))
 *		return the real call;
 *	if (the real try fails) {
 *		attempt_block_in_call(&attempt);
 *		the real call;
 *	}
 *	attempt_end(&attempt, acquired); */
#pragma once

#include "core/watch.h"
#include "preload/base/deadline.h"
#include "preload/events/alarm.h"
#include "preload/events/checker.h"
#include "preload/events/unwinding.h"
#include "preload/events/watch.h"
#include "preload/state/thread.h"

/* One call that may acquire a lock. */
struct attempt {
	struct core_watch watch;
	struct thread *self;
	struct claim claim;
	bool inside, blocked, order_checked;
	/* The caller may set these two before it blocks. */
	struct witness witness; /* for a lock that has no mark */
	struct deadline deadline;
};

/* Enters the checker, where the caller may try the lock but not wait for it. False if the call is
 * not watched. */
bool attempt_begin(struct attempt *attempt, struct lock lock, uint32_t mode, struct caller caller);
/* How a blocked thread is watched: see watch.h. */
enum watching {
	BY_SLICES,
	BY_ALARM,
	BY_ALARM_ANNOTATED, /* the wait outlives the wrapper, and may be for anything */
};

/* Use the three below, which the function that makes the blocking call must call itself. */
void attempt_publish(struct attempt *attempt, enum watching watching);

/* The lock is taken. Checks what can be checked before blocking, and leaves the checker. The caller
 * then sleeps with watch_futex. */
INLINE void attempt_block(struct attempt *attempt)
{
	end_wait_when_unwound();
	attempt_publish(attempt, BY_SLICES);
}

/* The same, before one call of a library's own blocking function. An alarm's signal will interrupt
 * that call, so it must bear EINTR, as any wait on a futex does. Events and sleeps inside the call
 * are not published. It must not run the program's code: end the attempt first. */
INLINE void attempt_block_in_call(struct attempt *attempt)
{
	end_wait_when_unwound();
	attempt_publish(attempt, BY_ALARM);
}

/* Leaves the checker, and returns a watch that makes a lock core do what attempt_block does. */
INLINE struct core_watch *attempt_watch(struct attempt *attempt)
{
	end_wait_when_unwound();
	attempt->inside = false;
	checker_leave();
	return &attempt->watch;
}

/* Leaves the checker. */
void attempt_end(struct attempt *attempt, bool acquired);

/* The rest are called inside the checker. */

/* Ends the thread's wait. If that was inside another, the outer one goes on, and this returns
 * true: call watch_arm after leaving the checker. */
bool event_wait_ends(struct thread *self);
void event_acquired(struct thread *self, struct claim *claim, bool order_checked);
/* Call before the lock is really released. False if the thread is not known to hold it. */
bool event_released(struct thread *self, const volatile void *address, struct caller caller);
/* A lock begins or ends its life. `is_held` is what its bytes say. Returns false, after a report,
 * if it was held. With `keeps_holder` the call fails on a held lock, and changes nothing. */
bool event_lifetime_ends(struct thread *self, struct lock lock, bool is_held, bool keeps_holder,
			 enum lock_ending ending, struct caller caller);
void event_made(struct thread *self, struct lock lock, struct caller caller);

/* A claim for a report about a call that acquires nothing. */
struct claim claim_at(struct thread *self, struct lock lock, struct caller caller);
