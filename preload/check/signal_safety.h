/* signal-unsafe: a signal handler waits for a lock that may never come free, because of a lock
 * that the interrupted thread holds. Either the two are one lock, or orders lead from the first
 * to the second: another thread holds the handler's lock and waits for the interrupted one's. */
#pragma once

#include "preload/state/thread.h"

/* Inside the checker, without the state lock. The claim's key is known. */
void signal_safety_check(struct thread *self, const struct claim *claim);
/* The thread may have unblocked signals. */
void signal_safety_check_held(struct thread *self);
/* With the state lock: whether the next function has anything to do. It never ceases to. */
bool signal_safety_follows_orders(void);
/* With the state lock: this record of the order graph is new. */
void signal_safety_check_order(uint32_t record);
