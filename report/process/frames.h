/* Turns a snapshot's stacks and locks into the symbolized FRAME and LOCK objects of a log. The
 * caller owns what these return. */
#pragma once

#include "report/process/snapshot.h"
#include "report/symbolize/symbolizer.h"

#include <jansson.h>

/* Gives waits the better kinds and calls that debug data knows, such as an inlined std::latch.
 * It changes no verdict. To be called before a report is written. */
void name_waits(struct snapshot *snapshot, struct symbolizer *symbolizer);

/* An array of frames that begins with the call that blocks. It has the thread's Python frames and
 * signal frames, and none of liblockloop's. */
json_t *frames_of_thread(const struct snapshot *snapshot, const struct thread *thread,
			 struct symbolizer *symbolizer);
json_t *frames_of_stack(const struct snapshot *snapshot, const struct stack *stack,
			struct symbolizer *symbolizer);

json_t *lock_of_wait(const struct snapshot *snapshot, const struct wait *wait,
		     struct symbolizer *symbolizer);
