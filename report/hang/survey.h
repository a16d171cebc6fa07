/* Follows the threads of some processes over time, cheaply and without their noticing: whether each
 * has run, and in which system call it sleeps. Times are milliseconds of CLOCK_MONOTONIC. */
#pragma once

#include "common/proc_parse.h"
#include "report/hang/proc_files.h"

struct thread_history {
	pid_t tid;
	int counters; /* its open "schedstat", or -1 */
	uint64_t progress;
	struct proc_call call;
	bool hidden;         /* its call cannot be read */
	int64_t still_since; /* it has not run since */
	int64_t place_since; /* it has been found in this same call since, though it may have run */
	unsigned running_seen; /* by how many surveys in a row */
	int64_t running_since;
	int64_t children_due; /* when to list its children, since it has run; or 0 */
};

struct process_history {
	pid_t pid;
	uint64_t cpu_ns;
	bool has_runner;                /* some thread was running at the last survey */
	struct thread_history *threads; /* by tid */
	size_t thread_count;
	struct pids children;
};

/* Zero is empty. */
struct survey {
	struct process_history **processes;
	size_t process_count;
	int64_t time; /* of the last update */
};

int64_t survey_now(void);

/* Brings the survey up to date for `roots`, and with `descend` for all their descendants. It
 * forgets other processes. */
void survey_update(struct survey *survey, const struct pids *roots, bool descend);
void survey_free(struct survey *survey);

/* These return NULL for what is not surveyed, and take NULL for where to look. */
const struct process_history *survey_process(const struct survey *survey, pid_t pid);
const struct thread_history *survey_thread(const struct process_history *process, pid_t tid);
/* Adds the surveyed processes, parents before their children. */
void survey_pids(const struct survey *survey, struct pids *pids);
