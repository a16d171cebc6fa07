/* order-inversion: locks are taken in orders that form a cycle which can deadlock.
 * Called inside the checker, without the state lock. */
#pragma once

#include "preload/state/identity.h"
#include "preload/state/thread.h"

/* The thread takes, or is about to wait for, a lock that it does not hold and whose key is known.
 * True if the order needs no check another time, by any thread. */
bool order_check(struct thread *self, const struct claim *claim);
/* A short cut for an exclusive claim with no time-out, whose single edge was found lacking. Only
 * for a fast path, since it leaves out classes=1 and the profile. False if order_check must see it
 * after all. */
bool order_add_single_edge(struct thread *self, const struct claim *wanted, node_id from,
			   node_id to);
/* Marks a mutex that the thread has taken for the first time ever, with its one edge if it can: see
 * mark.h. True if it did, and then there is nothing to check. */
bool order_mark_newborn(struct thread *self, struct claim *claim);
/* With the state lock: the class of a lock has become known, after its first edges were made. */
void order_class_found(struct thread *self, node_id id);
