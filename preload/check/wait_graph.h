/* Describes the threads' published waits in the terms of common/hang.h, and has that judge them.
 * Callers hold the state lock. Other threads run on while they are read, so a verdict counts only
 * once a second reading finds its threads in the very same waits. */
#pragma once

#include "common/hang.h"
#include "preload/check/abandoned.h"
#include "preload/check/blockers.h"

enum wait_scope {
	SCOPE_REACHABLE,     /* the threads that the caller waits for, and those they wait for */
	SCOPE_THROUGH_TIMED, /* the same, as if no wait had a time limit */
	SCOPE_PROCESS,       /* every thread; all are parked */
};

/* The first nodes. NODE_LOST_HOLDER stands for a holder of the caller's lock that is gone. */
enum { NODE_CALLER, NODE_LOST_HOLDER, NODE_ANY_THREAD };

struct party {
	struct thread *thread; /* NULL for a node that is no thread */
	struct wait wait;
};

struct wait_graph {
	struct hang_graph model;
	struct party *parties;    /* for each node */
	struct blocker *blockers; /* for each edge */
	uint32_t *cycle;          /* from the caller on, if its role is HANG_CYCLE */
	uint32_t cycle_length;
	struct lost_holder lost; /* if the caller has an edge to NODE_LOST_HOLDER */
	bool holder_is_lost;
	bool reaches_reported; /* another thread's wait has been reported already */
};

/* The result holds until the next call. NULL if there is no memory. */
const struct wait_graph *wait_graph_read(struct thread *self, enum wait_scope scope);

/* How the thread after this place in the cycle blocks the one at it. */
const struct blocker *wait_graph_blocker(const struct wait_graph *graph, uint32_t place);
