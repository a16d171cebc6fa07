/* Picks out of a survey the processes that may be deadlocked, going by system calls alone. It may
 * suspect a healthy process, which costs only a closer look. */
#pragma once

#include "report/hang/survey.h"

struct suspicion {
	struct pids processes;
	/* The same for as long as the waits that caused the suspicion go on. */
	uint64_t signature;
};

/* Counts only waits that began by `settled`, a time of the survey's. The caller frees the pids. */
struct suspicion suspicion_of(const struct survey *survey, int64_t settled);

/* Returns, for the caller to free, the suspects less those that wait on a pipe for a process that
 * is none, as in a shell's pipeline. This costs more than the above, but much less than a look. */
struct pids suspicion_narrowed(const struct survey *survey, const struct pids *suspects);

/* Whether the thread sleeps in a call with no time limit that is not a plain sleep. */
bool history_shows_endless_wait(const struct thread_history *thread);
