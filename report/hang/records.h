/* Writes what a look has found as the symbolized records of a log. The caller owns them. */
#pragma once

#include "report/hang/verdict.h"
#include "report/symbolize/symbolizer.h"

/* Call it once before the others: debug data may give a wait a better name. */
void records_name_waits(struct tree *tree, struct symbolizer *symbolizer);

json_t *record_of_deadlock(const struct tree *tree, const struct deadlock *deadlock,
			   struct symbolizer *symbolizer);
/* A finding of kind `hang`, for a tree that is still running after `milliseconds`. */
json_t *record_of_hang(const struct tree *tree, int64_t milliseconds,
		       struct symbolizer *symbolizer);
/* The warning for a task that has waited for a lock for `limit` milliseconds. */
json_t *record_of_lock_loop(const struct tree *tree, const struct task *task, uint32_t limit,
			    struct symbolizer *symbolizer);
/* A note that ranks the threads in the same way. `unfolded` shows the stacks of idle ones too. */
json_t *record_of_threads(const struct tree *tree, bool deadlocked, bool unfolded,
			  struct symbolizer *symbolizer);
/* Appends to `records` a notice for each thing that could not be seen. */
void records_add_notices(json_t *records, const struct tree *tree);
