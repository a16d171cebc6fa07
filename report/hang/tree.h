/* One look at some related processes, or at a core file: every thread with its stack, what it waits
 * for, and which processes can end that wait. */
#pragma once

#include "report/hang/peers.h"
#include "report/hang/survey.h"
#include "report/process/core_file.h"

struct process_view {
	pid_t pid, parent;
	struct snapshot snapshot; /* has no threads if the process could not be read */
	char *refusal;            /* why it could not be read, or not be stopped; or NULL */
	bool has_exited;          /* and that is why */
	struct signal_use signals;
	bool borrows_memory; /* as after vfork, so threads that are not its own may wake it */
	struct task *tasks;  /* one for each thread of the snapshot, in its order */
};

struct task {
	const struct process_view *process;
	const struct thread *thread;
	size_t number; /* its place among the tree's tasks */
	struct kernel_wait kernel;
	struct peers peers; /* of the kernel wait, or of a wait in shared memory */

	bool confirmed; /* it has been in this one wait since the look before */
	bool stuck;     /* it is proved that it can never go on */

	/* From a survey, in milliseconds; 0 if unknown. */
	int64_t waited, ran;
};

/* Zero is empty. */
struct tree {
	struct process_view **processes; /* the one that was asked about first comes first */
	size_t process_count;
	struct task **tasks;
	size_t task_count;
	bool whole_system; /* as in its request */
};

struct tree_request {
	const struct pids *pids;
	const struct pids *stop;   /* those to be stopped for the moment of the look; or NULL */
	const struct pids *family; /* the processes whose descriptors are searched for peers */
	bool whole_system;         /* search every other process too, as a proof requires */
	bool follow;               /* add the processes that these wait for */
};

struct tree tree_of_processes(const struct tree_request *request);
/* On failure, says why. The tree is to be freed either way. */
bool tree_of_core(const struct core_request *core, struct tree *tree);
void tree_free(struct tree *tree);

/* Sets `confirmed` in each task that `earlier` confirms. */
void tree_confirm(struct tree *tree, const struct tree *earlier);
/* Sets each task's times. */
void tree_add_times(struct tree *tree, const struct survey *survey);

/* These return NULL if there is none. */
const struct process_view *tree_process(const struct tree *tree, pid_t pid);
const struct task *process_task(const struct process_view *process, pid_t inner_tid);
/* The main thread, or else the first that is left. */
const struct task *process_main_task(const struct process_view *process);
/* The task that a lock which `waiter` wants names as `inner_tid`. In shared memory that may be one
 * of another process. */
const struct task *tree_holder(const struct tree *tree, const struct task *waiter, pid_t inner_tid);

bool tree_descends_from(const struct tree *tree, const struct process_view *process,
			pid_t ancestor);
