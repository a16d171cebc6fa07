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

	/* Only the command tells the rest. It needs every sentence to begin with {thread} and a
	 * verb, so that it can make one for several threads. */
	HANG_STEP_REENTRY,
	HANG_STEP_HELD_BEFORE_FORK, /* by a thread that is not known */
	HANG_STEP_TAKEN_ITSELF,     /* a lock that another thread may release */
	HANG_STEP_CHANGING_HANDS,
	HANG_STEP_DESTROY,
	HANG_STEP_SIGNALLED_BEFORE,
	HANG_STEP_SIGNALLED_SINCE,
	HANG_STEP_TOOK_LAST,
	HANG_STEP_READ,
	HANG_STEP_READ_FROM,
	HANG_STEP_READ_OWN,
	HANG_STEP_WRITE,
	HANG_STEP_WRITE_TO,
	HANG_STEP_WRITE_OWN,
	HANG_STEP_POLL,
	HANG_STEP_POLL_FROM,
	HANG_STEP_FILE_LOCK_OWN,
	HANG_STEP_CHILD,
	HANG_STEP_CHILD_UNKNOWN,
	HANG_STEP_VFORK,
	HANG_STEP_OPEN_FIFO,
	HANG_STEP_ACCEPT,
	HANG_STEP_SIGNAL,
	HANG_STEP_SYSTEM_CALL,
	HANG_STEP_UNINTERRUPTIBLE,
	HANG_STEP_RUNS,
	HANG_STEP_SPINS,
	HANG_STEP_UNKNOWN,
};

const char *hang_step_text(enum hang_step step);

enum hang_cause {
	HANG_CAUSE_LOCK_CYCLE,
	HANG_CAUSE_MIXED_CYCLE, /* through a join, an initializer or the loader */
	HANG_CAUSE_READ_TWICE,  /* a second read behind a waiting writer */
	HANG_CAUSE_HOLDER_ENDED,
	HANG_CAUSE_FORK,
	HANG_CAUSE_STANDSTILL,

	/* Only the command tells the rest. */
	HANG_CAUSE_RELOCK,
	HANG_CAUSE_OWN_INITIALIZER,
	HANG_CAUSE_SIGNAL_REENTRY,
	HANG_CAUSE_REFUSED,
	HANG_CAUSE_GIL_CYCLE,
	HANG_CAUSE_STREAM_CYCLE,
	HANG_CAUSE_UNREAD_PIPE,
	HANG_CAUSE_BOTH_WRITE,
	HANG_CAUSE_OTHER_PIPE,
	HANG_CAUSE_OWN_PIPE_FULL,
	HANG_CAUSE_FULL_PIPE,
	HANG_CAUSE_OWN_WRITE_END,
	HANG_CAUSE_UNCLOSED_PIPE,
	HANG_CAUSE_BOTH_READ,
	HANG_CAUSE_STRAY_WRITER,
	HANG_CAUSE_UNOPENED_FIFO,
	HANG_CAUSE_FILE_LOCK_CYCLE,
	HANG_CAUSE_PARENTS_FILE_LOCK,
	HANG_CAUSE_FILE_RELOCK,
	HANG_CAUSE_FILE_LOCK_HELD,
	HANG_CAUSE_VFORK,
	HANG_CAUSE_FORK_THREADS,
	HANG_CAUSE_DESTROY,
	HANG_CAUSE_WAIT_UNDER_LOCK,
	HANG_CAUSE_WAIT_UNDER_GIL,
	HANG_CAUSE_HOLDER_IN_HANDLER,
	HANG_CAUSE_HOLDER_SPINS,
	HANG_CAUSE_HOLDER_BLOCKED,
	HANG_CAUSE_POOL,
	HANG_CAUSE_NO_RESULT,
	HANG_CAUSE_UNRELEASED,
	HANG_CAUSE_BARRIER,
	HANG_CAUSE_EARLY_SIGNAL,
	HANG_CAUSE_NOT_WOKEN,
	HANG_CAUSE_SPINS,
	HANG_CAUSE_POLLS,
	HANG_CAUSE_NO_INPUT,
	HANG_CAUSE_NO_SIGNAL,
	HANG_CAUSE_STOPPED,
	HANG_CAUSE_UNINTERRUPTIBLE,
	HANG_CAUSE_LOCK_LOOP,
	HANG_CAUSE_UNKNOWN,
};

struct hang_explanation {
	const char *title;  /* NULL if it goes by the deadlock's shape, as HANG_CYCLE_TITLE does */
	const char *remark; /* or NULL */
	const char *advice;
	const char *summary; /* a clause that names the cause, to follow a title; or NULL */
};

/* Takes the number of threads, and HANG_SEVERAL_PROCESSES or "". */
#define HANG_CYCLE_TITLE "deadlock between %u threads%s"
#define HANG_SEVERAL_PROCESSES " of several processes"

const struct hang_explanation *hang_explain(enum hang_cause cause);
