/* An exposure is a hold on a lock while a signal that has a handler can come. That is every
 * acquisition in most programs with a handler, too many to keep. Each thread keeps its latest in a
 * small table, which is also how the fast path knows that it has nothing new to tell, and the
 * process keeps its earliest. */
#pragma once

#include "preload/state/thread.h"

/* Inside the checker, without the state lock. The held locks below `end` are the claim's gates.
 * `matters` says that a handler may wait for the lock. False if there is nothing new to check. */
bool exposure_note(struct thread *self, const struct claim *claim, const struct held *end,
		   bool matters, struct exposure *fresh);
/* Whether an exclusive hold of the lock with this key, which a handler in the same thread would
 * wait for, is known with all these signals open. */
bool exposure_is_known(struct thread *self, uint64_t key, signal_bits open);
/* Whether the exposed thread is known to have had a hold that excludes this one. */
bool exposure_excludes(const struct exposure *exposure, uint64_t gate);

typedef void exposure_visitor(const struct exposure *exposure, uint32_t thread, void *context);

/* With the state lock: visits the exposures of a lock that are still remembered. */
void exposures_visit(uint64_t key, exposure_visitor *visit, void *context);
