/* Watches the waits that are one call of another library's, and so cannot be cut into slices. An
 * alarm interrupts the call, its handler runs the checks, and the kernel restarts the call.
 * All are called outside the checker unless noted. */
#pragma once

#include "preload/state/thread.h"

/* After publishing or resuming a wait: sets the alarm that it needs, if any. */
void watch_arm(struct thread *self);
/* After a thread has ended: if the rest are all parked, one of them must watch for a standstill. */
void watch_arm_for_others(void);
/* Inside the checker, as the thread blocks: cond waiters may be kept from the locks that it holds.
 */
void watch_arm_retakers(struct thread *self);
/* glibc may have put its own handler back. */
void watch_after_cancel(void);
