/* Calls that block on something without a holder: events, joins and sleeps. */
#pragma once

#include "preload/events/events.h"
#include "preload/intercept/deadline.h"

/* Enters the checker and prepares a wait for `lock`, which has no type if the wait is for none.
 * NULL if the call is not watched. */
struct wait *blocking_begin(enum wait_kind kind, struct lock lock, bool endless,
			    struct caller caller);
/* Publishes the wait and leaves the checker. True if the thread is the last to park. */
bool blocking_publish(void);
/* Ends the wait. With `retaken`, a thread that was in a cond wait holds its mutex again. */
void blocking_end(bool retaken);

typedef int blocking_call(void *context);
/* Makes a call that is a cancellation point, and ends the wait if the thread is cancelled in it. */
int blocking_cancellable(blocking_call *call, void *context);

/* The thread is about to sleep for time or input. True if blocking_end must follow. */
bool blocking_sleep(struct caller caller);
