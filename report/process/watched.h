/* Adds what liblockloop knows to the snapshot of a process that it watches: what each thread holds
 * and where it took it, the readers of a lock, and who last signalled a cond.
 *
 * A watched thread may sleep in timed slices, or in the handler of the library's alarm, so its
 * system call can mislead. The wait that the library publishes is the true one. */
#pragma once

#include "common/published.h"
#include "report/process/snapshot.h"

/* Sets snapshot->watched, and fills in `library` if so. */
void watched_open(struct snapshot *snapshot, struct published *library);
/* Corrects and completes the waits that were found from outside. */
void watched_apply(struct snapshot *snapshot, const struct published *library);
