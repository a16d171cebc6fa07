/* Puts threads in the order in which a reader should look at them. */
#pragma once

#include "report/hang/verdict.h"

struct ranking {
	struct task_list tasks; /* every task of the tree; the caller frees the list */
	/* The first so many are the chain of waits from the main thread. */
	size_t main_chain;
	/* The first so many are that chain, and those from threads that wait for another's lock. */
	size_t chains;
};

struct ranking ranking_of(const struct tree *tree);
/* Sorts the threads of a standstill: what the rest wait behind comes first. */
void ranking_sort_standstill(struct task_list *tasks);

/* The first thread that holds the lock which `task` wants, or that it joins; or NULL. */
const struct task *task_blocker(const struct tree *tree, const struct task *task);
/* Whether it waits in the way that workers do when they have no work. */
bool task_may_be_idle(const struct task *task);
/* Whether it waits for a result that another thread is to compute. */
bool task_awaits_result(const struct task *task);
