/* deadlock, of the whole process: every thread has been in the same endless wait for loop_ms.
 *
 * Such threads are "parked". Most sleep undisturbed, and it takes one that wakes in slices, a
 * watcher, to notice. So the last thread to park or end becomes one, if there is none. */
#pragma once

#include "preload/state/thread.h"

/* True if no thread is left running. */
bool standstill_park(bool watches);
void standstill_unpark(bool watches);
/* Outside the checker: makes the last thread to park the watcher, unless there is one. */
bool standstill_take_watch(void);
/* Outside the checker, for a thread that has published a wait and is about to end, or to sleep
 * where it cannot watch. If it is the last, stays until another runs or the standstill has been
 * judged; but not if `is_awaited` says that going on would free the others. */
void standstill_linger(bool (*is_awaited)(void *), void *context);

/* With the state lock. */

/* For a wait that only another thread's unlock, legal or not, could end: whether none is running.
 */
bool standstill_nobody_can_help(struct thread *self);
/* Whether that is so, or the others have had loop_ms to help. */
bool standstill_is_hopeless(struct thread *self);
/* Applies on_deadlock to a reported wait with `ending_pending`, once that is so. */
void standstill_end_if_hopeless(struct thread *self);
/* True while a standstill is suspected, and once it is reported. */
bool standstill_check(struct thread *self);
void standstill_forked(void);
