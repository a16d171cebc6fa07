/* Carries the checker across a fork. */
#pragma once

#include "preload/stack/unwind.h"

/* Registers the fork handlers. Being first, they run last before a fork and first after it. */
void fork_watch(void);
/* For a fork that runs no handlers. False if the process is not watched at this moment. */
bool fork_prepare(struct caller caller, bool in_handler);
void fork_done_in_parent(void);
void fork_done_in_child(void);
