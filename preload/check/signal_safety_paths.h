/* Looks in the order graph for a way from a lock that a signal handler takes to a lock that is held
 * while that signal can come, and reports it. Callers hold the state lock.
 *
 * NODE_IN_HANDLER is on every lock that a handler takes, and on every lock that orders lead to from
 * there. Only those need a search. */
#pragma once

#include "preload/state/identity.h"
#include "preload/state/thread.h"

/* The thread with this serial has held the lock like this. */
void handler_paths_check(node_id id, const struct exposure *exposure, uint32_t thread);
/* A handler may now wait for this lock, or in a new way. Flags all that follows it, and checks
 * what is remembered of their holds. */
void handler_paths_spread(node_id id);
