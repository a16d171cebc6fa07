/* The lock-loop warning for those waits that the library knows of but cannot time, since it has no
 * harmless way to wake the thread. */
#pragma once

#include "report/hang/tree.h"

#include <jansson.h>

/* The next task from *place on that has waited for `limit` milliseconds and is not in `warned`, a
 * JSON object, to which it is added. NULL if there is none. Lowers *soonest to the time that the
 * first of the others has left. */
const struct task *lock_loop_next(const struct tree *tree, size_t *place, int64_t limit,
				  json_t *warned, int64_t *soonest);
