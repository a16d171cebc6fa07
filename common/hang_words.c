#include "common/hang_words.h"

#include <stddef.h>

const char *hang_step_text(enum hang_step step)
{
	static const char *const texts[] = {
		[HANG_STEP_SLEEPS] = "{thread} sleeps",
		[HANG_STEP_EVENT] = "{thread} waits on {lock}",
		[HANG_STEP_LOCK_UNKNOWN] = "{thread} waits for {lock}",
		[HANG_STEP_LOCK] = "{thread} waits for {lock}, held by {holder}",
		[HANG_STEP_WRITE_BEHIND_READER] =
			"{thread} waits to write {lock}, held for reading by {holder}",
		[HANG_STEP_READ_BEHIND_WRITER] =
			"{thread} waits to read {lock}, held for writing by {holder}",
		[HANG_STEP_READ_BEHIND_WAITING_WRITER] =
			"{thread} waits to read {lock}, behind the waiting writer {holder}",
		[HANG_STEP_RETAKE] =
			"{thread} cannot end its wait without retaking {lock}, held by {holder}",
		[HANG_STEP_INITIALIZER] = "{thread} waits for {lock}, which {holder} is running",
		[HANG_STEP_JOIN] = "{thread} waits for {holder} to end",
		[HANG_STEP_JOIN_UNKNOWN] = "{thread} waits for a thread to end",
		[HANG_STEP_HOLDER_ENDED] =
			"{thread} waits for {lock}, held by {holder}, which has ended",
		[HANG_STEP_HOLDER_UNRECORDED] =
			"{thread} waits for {lock}, held by {holder}, which no longer exists",
		[HANG_STEP_HOLDER_LOST_BY_FORK] =
			"{thread} waits for {lock}, which {holder} held at the fork",
		[HANG_STEP_RELOCK] = "{thread} asks for {lock}, which it already holds",
		[HANG_STEP_RELOCK_TO_WRITE] =
			"{thread} asks to write {lock}, which it holds for reading",
		[HANG_STEP_RELOCK_TO_READ] =
			"{thread} asks to read {lock}, which it holds for writing",
		[HANG_STEP_OWN_INITIALIZER] =
			"{thread} waits for {lock}, which it is running itself",
	};
	return texts[step];
}

const struct hang_explanation *hang_explain(enum hang_cause cause)
{
	static const struct hang_explanation explanations[] = {
		[HANG_CAUSE_LOCK_CYCLE] = {NULL, NULL,
					   "Each thread waits for the next. Take these locks in "
					   "one order everywhere."},
		[HANG_CAUSE_MIXED_CYCLE] =
			{NULL, NULL,
			 "Each thread waits for the next. Before joining a thread, running an "
			 "initializer or loading a library, let go of whatever that may need."},
		[HANG_CAUSE_READ_TWICE] =
			{NULL, NULL,
			 "Writers go first on this lock, so it must not be read twice. Take the "
			 "read lock once, and let the inner function expect it to be held."},
		[HANG_CAUSE_HOLDER_ENDED] = {"deadlock on an ended thread's lock", NULL,
					     "Release the lock on every path out of its holder, "
					     "cancellation included, or make it a robust mutex."},
		[HANG_CAUSE_FORK] =
			{"wait for a lock orphaned by fork",
			 "Only the forking thread exists in the child, so nobody can release it.",
			 "Take the lock in a pthread_atfork prepare handler and release it in both "
			 "others, or call only async-signal-safe functions between fork and exec."},
		[HANG_CAUSE_STANDSTILL] =
			{"deadlock of every thread",
			 "No wait has a time-out, and no thread is left to end one.",
			 "Find the signal, post or release that should have come: it was skipped, "
			 "sent before the wait began, or is the job of a thread that is waiting "
			 "too."},
	};
	return &explanations[cause];
}
