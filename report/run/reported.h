/* Remembers the deadlocks that have been reported from outside, so that each gets one report,
 * although it is seen again at every look and the library may come to see it too. */
#pragma once

#include "report/hang/verdict.h"

#include <jansson.h>

struct reported_thread {
	pid_t pid, inner_tid;
	bool suppressed;
};

/* Zero is empty. */
struct reported {
	struct reported_thread *threads;
	size_t count;
};

void reported_add(struct reported *reported, const struct task *task, bool suppressed);
/* Whether the deadlock has had its report, from here or from the library. */
bool reported_has(const struct reported *reported, const struct deadlock *deadlock);
/* NULL if the thread is not among them. */
const struct reported_thread *reported_find(const struct reported *reported, pid_t pid,
					    pid_t inner_tid);
void reported_free(struct reported *reported);

/* For a finding of the library's that tells of a blocked thread, that thread's id. Otherwise 0. */
pid_t finding_blocked_thread(const json_t *record);
