/* The kinds of finding and their severities, for the library and the command alike. A new kind is
 * one more row of KINDS. A log from a later release may hold kinds that are not here. */
#pragma once

enum severity { SEVERITY_ERROR, SEVERITY_WARNING, SEVERITY_NOTE };

/* Each row: identifier, name, usual severity, a brief description, its meaning, and a remedy. */
/* clang-format off */
#define KINDS(ROW) \
	ROW(DEADLOCK, "deadlock", SEVERITY_ERROR, \
	    "Threads wait for what can never come", \
	    "Each thread shown waits for a lock or an event that only a stuck or ended thread could " \
	    "give it.", \
	    "Take the locks in one order everywhere, and release them before waiting for a thread.") \
	ROW(RECURSIVE_LOCK, "recursive-lock", SEVERITY_ERROR, \
	    "A thread takes a lock that it already holds", \
	    "The lock does not allow its holder to take it again, so the thread can end up waiting " \
	    "for itself.", \
	    "Split the inner function into one part that locks and one that expects the lock held.") \
	ROW(ORDER_INVERSION, "order-inversion", SEVERITY_WARNING, \
	    "Locks are taken in conflicting orders", \
	    "The orders in which these locks were taken form a cycle. Threads that run these paths at " \
	    "the same time can deadlock.", \
	    "Choose one order for these locks and take them in that order everywhere.") \
	ROW(LOCK_LOOP, "lock-loop", SEVERITY_WARNING, \
	    "A thread waits too long for a lock", \
	    "A wait for a held lock lasted longer than the loop_ms option allows.", \
	    "Move slow work out from under the lock, or find the path that fails to release it.") \
	ROW(FORK_WHILE_LOCKED, "fork-while-locked", SEVERITY_ERROR, \
	    "A process forks while a lock is held", \
	    "The child inherits the lock as held, but only the thread that forked runs in the child.", \
	    "Release the lock before forking, or take and release it in pthread_atfork handlers.") \
	ROW(BAD_UNLOCK, "bad-unlock", SEVERITY_ERROR, \
	    "A thread releases a lock that it does not hold", \
	    "The lock was free, held by another thread, or held in another way than it was released.", \
	    "Pair each release with one successful acquisition by the same thread.") \
	ROW(BAD_DESTROY, "bad-destroy", SEVERITY_ERROR, \
	    "A lock is destroyed while in use", \
	    "The lock was still held or waited for when its life ended.", \
	    "Release the lock, and let its other users finish, before destroying it.") \
	ROW(USE_AFTER_DESTROY, "use-after-destroy", SEVERITY_ERROR, \
	    "A destroyed lock is used", \
	    "The lock was used after it was destroyed and before it was initialized again.", \
	    "Destroy the lock only after its last user has finished.") \
	ROW(EXIT_WHILE_LOCKED, "exit-while-locked", SEVERITY_WARNING, \
	    "A thread ends while holding a lock", \
	    "Nothing is left to release the lock, so the next thread that wants it may wait for ever.", \
	    "Release the lock on every way out of the thread, cancellation included.") \
	ROW(SLEEP_WHILE_LOCKED, "sleep-while-locked", SEVERITY_WARNING, \
	    "A thread blocks under a lock that forbids it", \
	    "The thread slept or blocked while holding a lock meant for short holds, such as a spin " \
	    "lock.", \
	    "Release the lock before blocking, or use a lock whose waiters sleep.") \
	ROW(SIGNAL_UNSAFE, "signal-unsafe", SEVERITY_WARNING, \
	    "A lock is shared with a signal handler", \
	    "A handler takes a lock that is also held while its signal can arrive. If it interrupts " \
	    "the holder, the thread waits for itself.", \
	    "Block the signal while holding the lock, or keep locks out of the handler.") \
	ROW(COND_MISUSE, "cond-misuse", SEVERITY_ERROR, \
	    "A condition variable is used with the wrong locking", \
	    "A wait on a condition variable needs its one mutex, held exactly once by the waiter.", \
	    "Hold the same mutex, once, around every wait on the condition variable.") \
	ROW(THREAD_LIST, "thread-list", SEVERITY_NOTE, \
	    "What the threads of an inspected process are doing", \
	    "lockloop inspect lists who waits for whom, and groups threads with the same stack.", \
	    "Follow the waits to the thread that the others depend on.") \
	ROW(HANG, "hang", SEVERITY_ERROR, \
	    "A program did not finish in time", \
	    "The command was still running at its time-out, and no deadlock could be proved.", \
	    "Follow the waits from the first thread shown to the one that the others depend on.")
/* clang-format on */

#define KIND_IDENTIFIER(identifier, ...) KIND_##identifier,
enum kind_id { KINDS(KIND_IDENTIFIER) KIND_COUNT };
#undef KIND_IDENTIFIER
