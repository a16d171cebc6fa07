/* Looks at processes until it is known which of their threads are deadlocked. A deadlock counts
 * only if a second look, a moment later, finds each of its threads in the very same wait. */
#pragma once

#include "report/hang/verdict.h"

/* Zero is empty. */
struct look {
	struct tree tree;
	struct verdict verdict;
	bool undecided; /* a deadlock was suspected and could not be confirmed */
};

struct look look_take(struct tree_request request);
/* Looks again as requested, which is with a stop: that gives whole stacks, and shows threads that
 * wait by spinning. What was proved stays proved. */
void look_closer(struct look *look, struct tree_request request);
/* Adds the processes that have a deadlocked thread. */
void look_deadlocked_pids(const struct look *look, struct pids *pids);

/* For `inspect`: the process that has thread `pid`, and those that it waits for. On failure these
 * say why. The look starts empty, and is to be freed either way. */
bool look_at_process(pid_t pid, struct look *look);
bool look_at_core(const struct core_request *core, struct look *look);
void look_free(struct look *look);
