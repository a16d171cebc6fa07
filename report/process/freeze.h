/* Holds the threads of a live process still, in a way that it cannot notice.
 *
 * No signal is sent and no stop is consumed, so if we die the kernel lets every thread go on, with
 * any signal that it was about to take. A thread asleep in a call that a stop would cut short
 * (epoll_wait, a socket's read, a long write) is left asleep: it waits for no lock, and /proc gives
 * its pc and sp. */
#pragma once

#include "report/process/snapshot.h"

struct freeze {
	struct tracee *tracees;
	size_t count;
	pid_t refused; /* the thread that could not be traced */
};

/* Adds the threads of snapshot->pid to the snapshot. Returns 0 or an errno value. */
int freeze_process(struct freeze *freeze, struct snapshot *snapshot);
/* Due after a failure too. A thread that never stopped is let go when the calling thread exits. */
void freeze_release(struct freeze *freeze);

/* Adds the threads as /proc shows them, and stops none. Returns 0 or an errno value. */
int freeze_list_threads(struct snapshot *snapshot);
