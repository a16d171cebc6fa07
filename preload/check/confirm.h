/* Under `lockloop confirm`, holds threads back at the places of a reported inversion, so that they
 * are all there at once. It only ever delays a thread, for a bounded time, as the scheduler might
 * have: a deadlock that follows is one that the program could have by itself. */
#pragma once

#include "preload/check/confirm_plan.h"

void confirm_start(void);

/* If so, every acquisition must go through confirm_hold_back. */
INLINE bool confirm_is_on(void)
{
	return confirm_plan != NULL;
}

/* The thread is about to take a lock. Inside the checker, without the state lock; it may sleep. */
void confirm_hold_back(struct thread *self, const struct claim *claim);

/* For the end of a cond wait, whose library has retaken the lock out of reach. If this is true,
 * release the lock and take it again, which is as if the thread had woken later. */
INLINE bool confirm_wants_retake(void)
{
	return confirm_is_on() && checker.self && held_count(&checker.self->held) > 1;
}
