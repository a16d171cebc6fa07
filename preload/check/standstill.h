/* deadlock, of the whole process. A standstill is when every thread has been in the same wait for
 * loop_ms, and only another of them could end it. Callers hold the state lock. */
#pragma once

#include "preload/state/thread.h"

/* For a wait that only another thread's unlock, legal or not, could end: whether none is running.
 */
bool standstill_nobody_can_help(struct thread *self);
/* Whether that is so, or the others have had loop_ms to help. */
bool standstill_is_hopeless(struct thread *self);
/* Applies on_deadlock to a reported wait with `ending_pending`, once that is so. */
void standstill_end_if_hopeless(struct thread *self);
/* True while a standstill is suspected, and once it is reported. */
bool standstill_check(struct thread *self);
