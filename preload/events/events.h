/* The events that every wrapper turns its calls into: will acquire, blocks, acquired, released. */
#pragma once

#include "core/watch.h"
#include "preload/events/checker.h"
#include "preload/state/thread.h"

/* One call that may acquire a lock. */
struct attempt {
	struct core_watch watch;
	struct thread *self;
	struct claim claim;
	bool inside, blocked, order_checked;
};

/* Enters the checker, where the caller may try the lock but not wait for it. False if the call is
 * not watched. */
bool attempt_begin(struct attempt *attempt, struct lock lock, uint32_t mode, struct caller caller);
/* The lock is taken. Checks what can be checked before blocking, and leaves the checker. The caller
 * then sleeps for FIRST_SLICE, and on as wait_tick says. */
void attempt_block(struct attempt *attempt);
/* Leaves the checker, and returns a watch that makes a lock core do all of that. */
struct core_watch *attempt_watch(struct attempt *attempt);
/* Leaves the checker. */
void attempt_end(struct attempt *attempt, bool acquired);

/* The rest are called inside the checker. */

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
