/* The one lock inside the checker. It guards every shared table against writers; known stacks,
 * chains and edges are found without it. It is taken only inside the checker (see inside.h), so no
 * signal handler runs on top of it, and its holder never waits for the program. */
#pragma once

#include <stdbool.h>

/* False if a fork has held the lock for long: fork goes on to take libc's locks, whose holder may
 * be this thread. The caller then skips its update, as it does when memory has run out. */
bool state_lock(void) __attribute__((warn_unused_result));
void state_unlock(void);
/* For a thread that has jumped out of the checker. */
void state_lock_drop_if_held(void);
/* Tells waiters that the holder is about to fork, so that the child finds the tables whole. */
void state_lock_lend_to_fork(void);
