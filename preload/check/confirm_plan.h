/* The plan that `lockloop confirm` has given this process (see common/confirm.h), and which of its
 * roles an acquisition fits. */
#pragma once

#include "common/confirm.h"
#include "preload/state/thread.h"

/* Where in a role a thread is: before it takes the outer lock, or before it takes the inner. */
enum stage { STAGE_MEETING, STAGE_INNER, STAGES };

/* NULL unless the process runs under `lockloop confirm`. */
extern INTERNAL struct plan *confirm_plan;
/* As it was at start-up: the plan itself is shared memory. */
extern INTERNAL uint32_t plan_role_count;

/* At start-up. Says so if there is a plan that cannot be used. */
void plan_open(void);

/* These two need no lock. */

/* Tells the command which of the plan's modules this stack runs through, and in which build. */
void plan_note_modules(stack_id stack);
/* False if the acquisition surely fits no role. */
bool plan_may_concern(const struct thread *self, const struct claim *claim);

/* The rest need the state lock. */

bool plan_fits(const struct thread *self, const struct claim *claim, uint32_t role,
	       enum stage stage);
/* The thread has come to the role's inner lock. False if the plan says to let this one go by. */
bool plan_note_arrival(const struct thread *self, const struct claim *claim, uint32_t role);
