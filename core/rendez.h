/* Rendez. Sleepers hold the tickets from `resumed` up to `next`; those below `woken` have been
 * woken. They go back for the QLock one at a time, which keeps their order and spares the lock a
 * stampede. `pulse` changes whenever the first in line may go, and is what they sleep on.
 *
 * rsleep is these steps, with r->l read once, before the release:
 *
 *	ticket = core_rendez_enter(r);
 *	core_qlock_release(q);
 *	core_rendez_wait(r, ticket, watch);
 *	core_qlock_try(q), then core_qlock_wait(q, watch);
 *	core_rendez_leave(r);
 *
 * The counters are atomic so that a caller who forgets the QLock cannot corrupt them. */
#pragma once

#include "core/qlock.h"

CORE_HIDDEN void core_rendez_wait(Rendez *r, uint32_t ticket, struct core_watch *watch);
CORE_HIDDEN void core_rendez_leave(Rendez *r);
/* Wakes the oldest sleepers, `most` at most, and returns how many. */
CORE_HIDDEN int core_rendez_wake(Rendez *r, int most);

static inline uint32_t core_rendez_enter(Rendez *r)
{
	return CORE_FETCH_ADD(&r->next, 1, SEQ_CST);
}

/* How many sleep and have not been woken. */
static inline uint32_t core_rendez_sleepers(const Rendez *r)
{
	uint32_t woken = CORE_LOAD(&r->woken, ACQUIRE);
	return CORE_LOAD(&r->next, RELAXED) - woken;
}
