/* Takes a snapshot of a running process. */
#pragma once

#include "report/process/snapshot.h"

enum live_method {
	/* Stops the threads with ptrace for as long as it takes, and lets them go on. Those in a
	 * call that a stop would cut short are left asleep. */
	LIVE_STOP,
	/* Reads /proc and the process's memory, which the process cannot notice. A running thread
	 * gets no stack, so spinning is not seen, and other stacks may end early. */
	LIVE_NO_STOP,
};

/* Looks at the process that has thread `pid`. Returns 0 or an errno value, and prints nothing. On
 * failure *why, if `why` is not NULL, is a sentence with the cause and the remedy, which the caller
 * frees. The snapshot is to be freed either way.
 *
 * With LIVE_STOP, no other thread of the caller may wait for any child (pid -1) meanwhile: it would
 * collect the stops.  */
int live_look(pid_t pid, enum live_method method, struct snapshot *snapshot, char **why);

/* live_look with LIVE_STOP, which on failure says why. */
bool live_snapshot(pid_t pid, struct snapshot *snapshot);
