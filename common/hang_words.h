/* The sentences that explain a hang, so that the library, `run` and `inspect` say the same thing.
 * In a step's text, {thread}, {holder} and {lock} stand for names: see lockloop-log(5). */
#pragma once

#include <stdbool.h>

enum hang_step {
	HANG_STEP_SLEEPS,
	HANG_STEP_EVENT,        /* a cond, semaphore or barrier */
	HANG_STEP_LOCK_UNKNOWN, /* its holder is not known */
	HANG_STEP_LOCK,
	HANG_STEP_WRITE_BEHIND_READER,
	HANG_STEP_READ_BEHIND_WRITER,
	HANG_STEP_READ_BEHIND_WAITING_WRITER,
	HANG_STEP_RETAKE, /* a cond waiter needs its mutex back */
	HANG_STEP_INITIALIZER,
	HANG_STEP_JOIN,
	HANG_STEP_JOIN_UNKNOWN,
	HANG_STEP_HOLDER_ENDED,
	HANG_STEP_HOLDER_UNRECORDED, /* the lock names a thread that does not exist */
	HANG_STEP_HOLDER_LOST_BY_FORK,
	HANG_STEP_RELOCK,
	HANG_STEP_RELOCK_TO_WRITE,
	HANG_STEP_RELOCK_TO_READ,
	HANG_STEP_OWN_INITIALIZER,
};

const char *hang_step_text(enum hang_step step);

enum hang_cause {
	HANG_CAUSE_LOCK_CYCLE,
	HANG_CAUSE_MIXED_CYCLE, /* through a join, an initializer or the loader */
	HANG_CAUSE_READ_TWICE,  /* a second read behind a waiting writer */
	HANG_CAUSE_HOLDER_ENDED,
	HANG_CAUSE_FORK,
	HANG_CAUSE_STANDSTILL,
};

struct hang_explanation {
	const char *title;  /* NULL for a cycle, whose title is HANG_CYCLE_TITLE */
	const char *remark; /* or NULL */
	const char *advice;
};

/* Takes the number of threads, and HANG_SEVERAL_PROCESSES or "". */
#define HANG_CYCLE_TITLE "deadlock between %u threads%s"
#define HANG_SEVERAL_PROCESSES " of several processes"

const struct hang_explanation *hang_explain(enum hang_cause cause);
