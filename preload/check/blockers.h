/* Who keeps a waiting thread from going on, and how a report says so. Callers hold the state lock.
 * What is read here may be stale; see deadlock.c for when it can be trusted. */
#pragma once

#include "preload/record/finding.h"

enum blocking {
	BLOCKS_BY_HOLDING,
	BLOCKS_BY_QUEUEING, /* it waits to write, and the waiter, a reader, is behind it */
	BLOCKS_BY_LIVING,   /* the waiter joins it */
};

struct blocker {
	struct thread *thread;
	enum blocking how;
	struct claim claim; /* how it holds the lock, or waits for it */
};

/* Returns true to stop. */
typedef bool blocker_visitor(const struct blocker *blocker, void *context);

/* False if no visit asked to stop. */
bool blockers_visit(const struct thread *waiter, const struct wait *wait, blocker_visitor *visit,
		    void *context);

/* A thread's wait, also if it sleeps on the loader lock, which no wrapper sees. False for a wait
 * that a cancellation is about to end. */
bool wait_of_blocker(const struct thread *thread, struct wait *wait);

/* Adds the step "waiter waits for ...". `blocker` is NULL if none is known. */
struct step *blockers_describe(struct finding *finding, const struct thread *waiter,
			       const struct wait *wait, const struct blocker *blocker);
