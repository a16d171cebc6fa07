#include "common/hang_words.h"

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
		[HANG_STEP_REENTRY] =
			"{thread} asks in a handler for {lock}, which it already holds",
		[HANG_STEP_HELD_BEFORE_FORK] =
			"{thread} waits for {lock}, held since before the fork",
		[HANG_STEP_TAKEN_ITSELF] = "{thread} waits for {lock}, which it holds itself",
		[HANG_STEP_CHANGING_HANDS] = "{thread} waits for {lock}, which is changing hands",
		[HANG_STEP_DESTROY] = "{thread} waits to destroy {lock}, which still has a waiter",
		[HANG_STEP_SIGNALLED_BEFORE] =
			"{thread} last signalled {lock}, before the wait began",
		[HANG_STEP_SIGNALLED_SINCE] =
			"{thread} last signalled {lock}, after the wait began",
		[HANG_STEP_TOOK_LAST] = "{thread} last took {lock}, and has not posted it since",
		[HANG_STEP_READ] = "{thread} waits to read from {lock}",
		[HANG_STEP_READ_FROM] =
			"{thread} waits to read from {lock}, whose other end {holder} has",
		[HANG_STEP_READ_OWN] =
			"{thread} waits to read from {lock}, whose other end its own process has",
		[HANG_STEP_WRITE] = "{thread} waits to write to {lock}",
		[HANG_STEP_WRITE_TO] =
			"{thread} waits to write to the full {lock}, whose other end {holder} has",
		[HANG_STEP_WRITE_OWN] =
			"{thread} waits to write to the full {lock}, which its own process reads",
		[HANG_STEP_POLL] = "{thread} waits for events on {lock}",
		[HANG_STEP_POLL_FROM] = "{thread} waits for events on {lock}, from {holder}",
		[HANG_STEP_FILE_LOCK_OWN] =
			"{thread} waits for {lock}, which its own process holds",
		[HANG_STEP_CHILD] = "{thread} waits for its child to end, which is {holder}",
		[HANG_STEP_CHILD_UNKNOWN] = "{thread} waits for a child process to end",
		[HANG_STEP_VFORK] = "{thread} waits for its vfork child, {holder}, to call exec",
		[HANG_STEP_OPEN_FIFO] = "{thread} waits for the other end of {lock} to be opened",
		[HANG_STEP_ACCEPT] = "{thread} waits for a connection",
		[HANG_STEP_SIGNAL] = "{thread} waits for a signal",
		[HANG_STEP_SYSTEM_CALL] = "{thread} is in a system call",
		[HANG_STEP_UNINTERRUPTIBLE] = "{thread} is in uninterruptible sleep",
		[HANG_STEP_RUNS] = "{thread} is running",
		[HANG_STEP_SPINS] = "{thread} is spinning or computing, and was never found asleep",
		[HANG_STEP_UNKNOWN] = "{thread} is in no wait that is known",
	};
	return texts[step];
}

static const struct hang_explanation explanations[] = {
	[HANG_CAUSE_LOCK_CYCLE] = {.advice = "Each thread waits for the next. Take these locks in "
					     "one order everywhere."},
	[HANG_CAUSE_MIXED_CYCLE] =
		{.advice = "Each thread waits for the next. Before joining a thread, running an "
			   "initializer or loading a library, let go of whatever that may need."},
	[HANG_CAUSE_READ_TWICE] =
		{.advice = "Writers go first on this lock, so it must not be read twice. Take the "
			   "read lock once, and let the inner function expect it to be held."},
	[HANG_CAUSE_HOLDER_ENDED] = {.title = "deadlock on an ended thread's lock",
				     .advice = "Release the lock on every path out of its holder, "
					       "cancellation included, or make it a robust mutex."},
	[HANG_CAUSE_FORK] =
		{.title = "wait for a lock orphaned by fork",
		 .remark = "Only the forking thread exists in the child, so nobody can release it.",
		 .advice =
			 "Take the lock in a pthread_atfork prepare handler and release it in both "
			 "others, or call only async-signal-safe functions between fork and exec."},
	[HANG_CAUSE_STANDSTILL] =
		{.title = "deadlock of every thread",
		 .remark = "No wait has a time-out, and no thread is left to end one.",
		 .advice = "Find the signal, post or release that should have come: it was "
			   "skipped, sent before the wait began, or is the job of a thread that is "
			   "waiting too."},
	[HANG_CAUSE_RELOCK] =
		{.title = "deadlock of a thread with itself",
		 .advice = "Release the lock before taking it again. Look for an early return that "
			   "skips the release, or for a callback that runs under the lock."},
	[HANG_CAUSE_OWN_INITIALIZER] = {.title = "deadlock of a thread with itself",
					.summary = "an initializer needs its own result",
					.advice = "Keep the initializer, and all that it calls, "
						  "from using what it initializes."},
	[HANG_CAUSE_SIGNAL_REENTRY] =
		{.title = "deadlock of a thread with itself",
		 .summary = "a signal handler asks for a lock that the code it interrupted holds",
		 .advice = "Call only async-signal-safe functions in a handler: set a flag or "
			   "write to a pipe there, and do the work outside it. Or block the signal "
			   "while the lock is held."},
	[HANG_CAUSE_REFUSED] =
		{.title = "deadlock on a priority-inheriting mutex",
		 .remark = "The kernel refused the wait, and glibc put the thread to sleep for "
			   "good. Which mutex it wanted is inferred from its registers and stack.",
		 .advice = "Have every thread take its mutexes in the same order, even where one "
			   "of the waits has a time limit."},
	[HANG_CAUSE_GIL_CYCLE] =
		{.summary = "the GIL's holder waits for a thread that needs the GIL",
		 .advice = "The GIL is a lock like any other. Release it (Py_BEGIN_ALLOW_THREADS) "
			   "before waiting for a lock or a thread that may need it."},
	[HANG_CAUSE_STREAM_CYCLE] =
		{.remark = "Every stdio call takes its stream's lock.",
		 .advice = "Each thread waits for the next. Take no other lock between flockfile "
			   "and funlockfile, or in a stream's callback."},
	[HANG_CAUSE_UNREAD_PIPE] =
		{.summary = "the parent waits for a child that is blocked on a full pipe which "
			    "only the parent reads",
		 .advice = "Read the child's output to its end before waiting for the child. In "
			   "Python, call communicate() and not wait()."},
	[HANG_CAUSE_BOTH_WRITE] =
		{.summary = "two processes write to each other, and neither reads",
		 .advice = "Read while writing, with poll or a second thread: a pipe or socket "
			   "holds only so much. In Python, use communicate()."},
	[HANG_CAUSE_OTHER_PIPE] = {.summary = "a process is blocked on a full pipe, whose reader "
					      "waits for it on another",
				   .advice =
					   "Read both at once, with poll or a second thread, or "
					   "send both to one pipe. In Python, use communicate()."},
	[HANG_CAUSE_OWN_PIPE_FULL] = {.summary = "a process has filled a pipe that only it reads",
				      .advice = "Read from another thread or process while "
						"writing, or make the write end non-blocking."},
	[HANG_CAUSE_FULL_PIPE] = {.summary = "a write is blocked, and nobody reads the other end",
				  .advice = "Find why the reader has stopped reading, and close "
					    "the read end in every process that does not read it."},
	[HANG_CAUSE_OWN_WRITE_END] =
		{.summary = "a process reads a pipe whose write end it has kept open itself",
		 .advice = "A pipe's reader sees its end only when every write end is closed. "
			   "Close the unused ends after fork, on both sides, or make the pipe with "
			   "O_CLOEXEC."},
	[HANG_CAUSE_UNCLOSED_PIPE] =
		{.summary = "the parent waits for a child that waits for input from the parent",
		 .advice = "Close the write end before waiting for the child, so that it sees the "
			   "end of its input."},
	[HANG_CAUSE_BOTH_READ] =
		{.summary = "two processes each wait for the other to write",
		 .advice = "One of them must write first. Look for output left in a buffer "
			   "(fflush), a reply that was skipped, or a write end left open."},
	[HANG_CAUSE_STRAY_WRITER] =
		{.summary = "a process left in the background keeps open a pipe that is being read",
		 .advice = "Send a background process's output elsewhere, or close the descriptor "
			   "in it (O_CLOEXEC), so that the reader sees the end of the pipe."},
	[HANG_CAUSE_UNOPENED_FIFO] =
		{.summary = "nobody opens the other end of a FIFO",
		 .advice = "Opening a FIFO waits until its other end is opened. Open FIFOs in the "
			   "same order on both sides, or use O_NONBLOCK."},
	[HANG_CAUSE_FILE_LOCK_CYCLE] =
		{.summary = "each process waits for a file lock that another holds",
		 .advice = "Lock these files in one order everywhere. The kernel detects a cycle "
			   "only if every lock in it is a POSIX lock."},
	[HANG_CAUSE_PARENTS_FILE_LOCK] =
		{.summary = "the parent holds a file lock while it waits for a child that needs it",
		 .advice = "Release the file lock before waiting for the child, or let the child "
			   "use the descriptor that it inherits."},
	[HANG_CAUSE_FILE_RELOCK] =
		{.summary =
			 "a process waits for a file lock that it holds through another descriptor",
		 .advice = "A flock or OFD lock belongs to the open file, so a second open of the "
			   "same file conflicts with the first. Use the first descriptor, or close "
			   "it."},
	[HANG_CAUSE_FILE_LOCK_HELD] =
		{.summary = "another process holds a file lock",
		 .advice = "Look at what the holder is doing. A flock or OFD lock passes to "
			   "children with its descriptor, and lasts until all have closed it: open "
			   "the file with O_CLOEXEC."},
	[HANG_CAUSE_VFORK] = {.summary = "the child of a vfork has not called exec",
			      .advice = "The parent sleeps until the child calls exec or _exit, so "
					"the child must not wait for anything before that."},
	[HANG_CAUSE_FORK_THREADS] =
		{.summary = "the child of a fork waits for a thread that does not exist in it",
		 .remark = "Only the forking thread exists in the child of a fork.",
		 .advice = "Fork before any thread or pool is started, or have the child call "
			   "exec. In Python, use multiprocessing's spawn or forkserver method."},
	[HANG_CAUSE_DESTROY] =
		{.summary = "a condition variable is destroyed while a thread waits on it",
		 .advice = "Wake and join the threads that wait on a condition variable before it "
			   "is destroyed. A static one is destroyed at exit, while detached "
			   "threads still run."},
	[HANG_CAUSE_WAIT_UNDER_LOCK] =
		{.summary = "a thread waits while it holds a lock that another needs",
		 .advice = "Release the lock before waiting: whoever is to end the wait may need "
			   "it."},
	[HANG_CAUSE_WAIT_UNDER_GIL] = {.summary = "a thread waits while it holds the GIL",
				       .advice = "Release the GIL (Py_BEGIN_ALLOW_THREADS) around "
						 "the wait: no other Python code runs until then."},
	[HANG_CAUSE_HOLDER_IN_HANDLER] =
		{.summary = "a lock's holder is held up in a signal handler",
		 .advice = "Block the signal while the lock is held, or do not need the lock until "
			   "the handler has returned."},
	[HANG_CAUSE_HOLDER_SPINS] =
		{.summary = "a lock's holder runs without releasing it",
		 .advice = "Look at the holder's stack for a loop that cannot end while it has the "
			   "lock, or for a path that skipped the release."},
	[HANG_CAUSE_HOLDER_BLOCKED] = {.summary = "a lock's holder is busy with something else",
				       .advice =
					       "Release the lock before the call that the holder "
					       "is in, or find the path that skipped the release."},
	[HANG_CAUSE_POOL] =
		{.summary = "a worker waits for a result that no thread is free to compute",
		 .advice = "A task must not wait for another task of its own pool: with every "
			   "worker waiting, none is left to run it. Run the inner task directly, "
			   "or in another pool."},
	[HANG_CAUSE_NO_RESULT] =
		{.summary = "a result that a thread waits for is never given",
		 .advice = "Set a value or an exception on every path of the code that is to give "
			   "the result, and see that this code is started."},
	[HANG_CAUSE_UNRELEASED] =
		{.summary =
			 "a lock is never released, perhaps by the very thread that waits for it",
		 .advice = "Look in these stacks for the code that took the lock, above all in the "
			   "waiter's own: a guard that is still in scope, or a callback or "
			   "finalizer that runs under the lock."},
	[HANG_CAUSE_BARRIER] = {.summary = "too few threads arrive at a barrier or latch",
				.advice =
					"Compare the count with the number of threads that arrive: "
					"one may have ended, or taken a path that skips it."},
	[HANG_CAUSE_EARLY_SIGNAL] =
		{.summary = "a condition variable was last signalled before the wait on it began",
		 .advice = "A signal wakes only those that are waiting. Change the condition with "
			   "the mutex held, and test it in a loop around the wait. If that is so, "
			   "find the later signal that was skipped."},
	[HANG_CAUSE_NOT_WOKEN] =
		{.summary = "a thread waits for a wake-up that has not come",
		 .advice =
			 "Find the signal, post or release that should have come: it was skipped, "
			 "sent before the wait began, or is the job of one of the other threads."},
	[HANG_CAUSE_SPINS] =
		{.summary = "a thread spins, or has much to compute",
		 .advice = "Look at the running thread's stack for a loop whose condition nobody "
			   "changes. If it is only slow, allow it more time."},
	[HANG_CAUSE_POLLS] =
		{.summary = "a thread sleeps, or polls for something that has not happened",
		 .advice = "Look at the sleeping thread's stack for a loop whose condition nobody "
			   "changes. If it is only slow, allow it more time."},
	[HANG_CAUSE_NO_INPUT] = {.summary = "a thread waits for input",
				 .advice = "Find what was to send the input, and give the wait a "
					   "time limit. A command that reads its standard input by "
					   "mistake can be given </dev/null."},
	[HANG_CAUSE_NO_SIGNAL] =
		{.summary = "a thread waits for a signal",
		 .advice = "The signal may have come before the wait. Block it, test the "
			   "condition, and then wait with sigsuspend or sigwait."},
	[HANG_CAUSE_STOPPED] = {.summary = "a process is stopped",
				.advice = "Send it SIGCONT, and find what stopped it: a debugger, "
					  "SIGSTOP, or use of the terminal from the background."},
	[HANG_CAUSE_UNINTERRUPTIBLE] = {.summary = "a thread is in uninterruptible sleep",
					.advice = "It waits for a disk, a file server or a driver. "
						  "/proc/PID/stack and dmesg say more."},
	[HANG_CAUSE_LOCK_LOOP] = {.remark = "The wait goes on.",
				  .advice = "Look at what the holder does under the lock: a "
					    "missing unlock, or slow work that belongs outside it. "
					    "If such waits are normal here, raise loop_ms."},
	[HANG_CAUSE_UNKNOWN] = {.advice = "Follow the waits from the first thread shown to the one "
					  "that the others depend on."},
};

const struct hang_explanation *hang_explain(enum hang_cause cause)
{
	return &explanations[cause];
}
