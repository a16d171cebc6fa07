/* A lock program, as the interpreter reads it: one `WORD NUMBER` on each line.
 *
 * `seed N` seeds the delays. A lock kind followed by N declares lock N. `thread N` begins the
 * steps of thread N. Any other word is a step of that thread, on lock or flag N. */
#pragma once

#include <stdio.h>

enum { LOCKS_MOST = 64, FLAGS_MOST = 512, THREADS_MOST = 8, STEPS_MOST = 4096 };

enum kind {
	NORMAL,
	ADAPTIVE,
	ERRORCHECK,
	RECURSIVE,
	ROBUST,
	INHERIT,
	READERS_FIRST,
	WRITERS_FIRST,
	SPIN,
	KINDS
};

enum verb {
	/* Acquisitions. After one that was busy or timed out, the matching unlock is skipped. */
	LOCK,
	TRY_LOCK,
	TIMED_LOCK,
	READ,
	TRY_READ,
	TIMED_READ,
	UNLOCK,
	/* Lifetimes. */
	DESTROY,
	INIT,
	OVERWRITE, /* a new lock in its place without any call, as with std::mutex */
	/* On the cond of a held mutex. */
	GIVE,  /* adds a token */
	TAKE,  /* waits for a token */
	DOZE,  /* waits until a time-out */
	MEET,  /* waits for all threads at a barrier */
	SLEEP, /* for N microseconds */
	/* Flags order threads in a way that no checker sees. */
	SET,
	UNTIL,
	/* Mistakes, whose results are ignored. */
	WRONG_LOCK,
	WRONG_UNLOCK,
	WRONG_DESTROY,
	WRONG_DOZE,
	VERBS
};

struct step {
	enum verb verb;
	unsigned object;
};

struct routine {
	struct step steps[STEPS_MOST];
	unsigned count;
};

struct script {
	unsigned seed, lock_count, thread_count;
	enum kind kinds[LOCKS_MOST];
	struct routine routines[THREADS_MOST];
};

/* Exits with status 2 on bad input. */
void script_read(struct script *script, FILE *input);
