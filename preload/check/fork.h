/* fork-while-locked, and carrying the checker across a fork. */
#pragma once

#include "preload/track/unwind.h"

/* Registers the fork handlers. Being first, they run last before a fork and first after it. */
void fork_watch(void);
/* For a fork that runs no handlers. False if the process is not watched at this moment. */
bool fork_prepare(struct caller caller, bool in_handler);
void fork_done_in_parent(void);
void fork_done_in_child(void);
/* The fork's stack; 0 if this process began with exec. */
stack_id fork_that_made_this_process(void);
