/* Carries the checker across a fork. The state lock is held while the process forks, so that the
 * child finds the tables whole; the child then forgets the threads that did not survive. */
#pragma once

#include "preload/stack/unwind.h"

/* Registers the fork handlers. Being first, they run last before a fork and first after it. */
void fork_watch(void);
/* For a fork that runs no handlers. False if the process is not watched at this moment. */
bool fork_prepare(struct caller caller, bool in_handler);
void fork_done_in_parent(void);
void fork_done_in_child(void);
