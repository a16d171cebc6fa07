#include "preload/intercept/deadline.h"

#include "preload/state/wait.h"

#include <errno.h>

int deadline_wait(timed_call *call, void *object, struct deadline deadline, int64_t first_slice)
{
	for (int64_t slice = first_slice;; slice = wait_tick()) {
		int64_t end = clock_now(deadline.clock) + slice;
		if (deadline.time && nanoseconds_of(deadline.time) <= end)
			return call(object, deadline.clock, deadline.time);
		struct timespec until = timespec_of(end);
		int error = call(object, deadline.clock, &until);
		if (error != ETIMEDOUT)
			return error;
	}
}
