/* What one thread waits for. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum wait_type {
	WAIT_NONE,
	WAIT_FUTEX, /* of a kind that we do not know */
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
};

struct wait {
	enum wait_type type;
	uint64_t address; /* of the lock */
	uint64_t key;     /* its state word */
	pid_t holder; /* an inner tid, or 0 if none is recorded; for a join, the thread joined */
	uint64_t holder_pc;
	uint32_t readers; /* how many hold it, when it is them that the thread waits for */
	char name[64];    /* of an rmlock */
	bool timed;
	bool over;     /* the word has changed, so the thread is about to look again */
	bool shared;   /* another process could end the wait */
	bool refused;  /* the kernel found this priority-inheriting wait hopeless */
	bool indirect; /* `holder` is the thread that forked, standing in for the recorded one */
};

struct wait_traits {
	const char *name;  /* the type of a LOCK record */
	bool is_lock;      /* it has a holder, recorded or not */
	bool anyone_frees; /* a thread other than the holder may release it */
	bool signal_safe;  /* a signal handler may end the wait */
};

const struct wait_traits *wait_traits(enum wait_type type);

/* Only another thread can end the wait. */
static inline bool wait_is_firm(const struct wait *wait)
{
	return wait->type != WAIT_NONE && !wait->timed && !wait->over;
}
