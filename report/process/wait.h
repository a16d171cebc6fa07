/* What one thread waits for, and who can end that wait. Only waits within memory are described
 * here: locks, conds, joins and futexes. For a pipe, a child or a file lock the type is WAIT_NONE,
 * and the thread's system call tells the rest.
 *
 * Thread ids are those that the process itself sees, since its locks record them. */
#pragma once

#include "report/process/stack.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum wait_type {
	WAIT_NONE,
	WAIT_FUTEX, /* any other wait for a word of memory to change */
	WAIT_JOIN,
	WAIT_MUTEX,
	WAIT_MTX,
	WAIT_RWLOCK,
	WAIT_SPIN_LOCK,
	WAIT_ONCE,
	WAIT_INITIALIZER,
	WAIT_STREAM,
	WAIT_LIBC_LOCK,
	WAIT_CONDITION,
	WAIT_SEMAPHORE,
	WAIT_BARRIER,
	WAIT_LOCK,
	WAIT_QLOCK,
	WAIT_PLAN9_RWLOCK,
	WAIT_RMLOCK,
	WAIT_RENDEZ,
	WAIT_LOADER_LOCK,
	WAIT_CONDITION_DESTROY, /* for the cond's waiters to leave */
	WAIT_GIL,
	WAIT_PYTHON_LOCK, /* any thread may release it */
	WAIT_OTHER_LOCK,  /* of another library or language, such as a GMutex or Rust's Mutex */
	WAIT_OTHER_EVENT, /* likewise: a future, latch, channel or idle pool */
};

struct holder {
	pid_t tid;
	bool read;
	struct stack taken; /* empty if unknown */
};

/* The last signal of a cond or post of a semaphore; or the last take of a semaphore. */
struct wait_event {
	pid_t tid; /* 0 if none is known, which does not prove that there was none */
	bool before_wait;
	struct stack stack;
};

struct wait {
	enum wait_type type;
	char kind[40]; /* finer than the type, such as "std::future"; read it with wait_kind */
	char name[64]; /* such as "stdout"; empty if only a variable's name could tell */
	char call[64]; /* the function that the program called, such as "localtime_r"; or empty */
	uint64_t address; /* of the object; 0 if only its kind is known */
	uint64_t key;     /* its state word */

	/* Equal in two snapshots of one thread if it may be the same wait, though the thread woke
	 * in between to sleep again. Never 0 for a wait. */
	uint64_t identity;
	int64_t waited_ms; /* 0 unless the library tells */

	/* The one thread that holds it, or 0; for a join, the thread joined. It need not exist. */
	pid_t holder;
	uint64_t holder_pc;
	uint32_t readers; /* how many hold it, when it is them that the thread waits for */
	/* Every known thread that must act before the wait can end: `holder`, or the readers, or a
	 * waiting writer that this reader is queued behind. For WAIT_CONDITION_DESTROY, the cond's
	 * waiters, which any thread could still wake. */
	struct holder *holders;
	uint32_t holder_count;

	struct wait *retake; /* the mutex that a cond waiter needs back, if known */
	struct wait_event woken, taken;

	bool read;   /* it wants the lock for reading */
	bool timed;  /* the program set a time limit; a library's own slices do not count */
	bool over;   /* the word has changed, so the thread is about to look again */
	bool polls;  /* it has no time limit, but wakes now and then to look again */
	bool spins;  /* it waits by running, not by sleeping */
	bool idle;   /* a runtime's worker with nothing to do */
	bool shared; /* another process could end the wait */
	/* Who can end it is in doubt, so it counts as a wait for the outside world. */
	bool doubtful;
	bool any_releases;  /* the holder proves nothing: another thread may release it */
	bool signal_ends;   /* a handler of the program's, if it has one, may end the wait */
	bool behind_writer; /* a reader, and `holder` is a writer that is itself waiting */
	bool refused;       /* the kernel found this priority-inheriting wait hopeless */
	bool published;     /* the library has told of it, so `identity` differs for each wait */
	bool reported;      /* the library has reported it as one that can never end */
	bool loop_checked;  /* the library gives it a lock-loop warning */

	/* The thread is in a signal handler, and the code that the handler interrupted holds the
	 * lock. `holder` is then the thread itself. */
	bool reentered;
	/* What it waits for belongs to a thread that did not survive the fork that made this
	 * process. This is a cause, not a proof. With `indirect`, that thread may be the one that
	 * forked, and `holder` is the main thread, standing in for it. */
	bool lost_in_fork;
	bool indirect;
};

struct wait_traits {
	const char *name;  /* the type of a LOCK record */
	bool is_lock;      /* it has a holder, recorded or not */
	bool anyone_frees; /* a thread other than the holder may release it */
	bool signal_safe;  /* a signal handler may end the wait */
};

const struct wait_traits *wait_traits(enum wait_type type);
/* The type whose traits have this name, or WAIT_NONE. */
enum wait_type wait_type_named(const char *name);
/* The type of the wait's LOCK record: "mutex", "std::future", "malloc lock". */
const char *wait_kind(const struct wait *wait);

enum wait_ender {
	ENDER_OUTSIDE, /* no wait, a time limit, or doubt */
	ENDER_HOLDERS, /* every one of `holders`; one that is no thread of the process is gone */
	ENDER_PROCESS, /* any other thread of this process */
	ENDER_SHARERS, /* any thread of a process that maps `address`; `holder` may name it */
};

/* Who can end the wait, leaving aside `retake`. `catches_signals`: the process has a handler. */
enum wait_ender wait_ender(const struct wait *wait, bool catches_signals);

/* Only another thread, or a signal handler, can end the wait. */
static inline bool wait_is_firm(const struct wait *wait)
{
	return wait->type != WAIT_NONE && !wait->timed && !wait->over && !wait->doubtful;
}

/* Appends a holder with no stack, unless that thread is listed already. */
struct holder *wait_add_holder(struct wait *wait, pid_t tid);
void wait_free(struct wait *wait);
