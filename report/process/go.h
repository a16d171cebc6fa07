/* Go programs. Their threads only run the scheduler; what waits are goroutines, which are read
 * from the runtime's list of them. */
#pragma once

#include "report/process/unwind.h"

/* Ends each thread's stack where Go switched stacks, and fills in snapshot->goroutines. */
void go_find_stacks(struct snapshot *snapshot, struct unwinder *unwinder);
/* True if the thread is one that Go's scheduler has put to sleep; its wait is then set. */
bool go_identify(const struct snapshot *snapshot, struct thread *thread);
