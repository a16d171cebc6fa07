/* What a blocked thread tells the others, and `lockloop run`, about its wait.
 *
 * A wait is "endless" if only another thread of this process can end it, and its thread is then
 * counted as "parked". A "watched" wait is one whose thread wakes now and then to run the checks;
 * each such waking is a "tick", and the sleep between two is a "slice". */
#pragma once

#include "preload/base/alarm.h"
#include "preload/state/lock.h"
#include "preload/state/wakeups.h"

enum wait_kind {
	WAIT_LOCK,  /* for a lock, a once or a static initializer: something that has a holder */
	WAIT_JOIN,  /* for the thread `target` to end */
	WAIT_EVENT, /* for a cond, Rendez, semaphore or barrier: no holder */
	WAIT_SLEEP, /* for time or input; published only under a lock, for lock-loop reports */
};

/* A word of a lock that keeps its value for as long as the lock lives. */
struct witness {
	const volatile uint32_t *word; /* NULL if there is none */
	uint32_t value;
};

struct wait {
	/* Odd while the thread waits, and never the same for two waits. Others copy the rest
	 * between two loads of it. While it stays odd and the same, the thread's held locks do not
	 * change. */
	uint32_t sequence;
	uint8_t kind;
	uint8_t sharing; /* enum sharing of the lock's memory, once it has been asked for */
	bool endless, parked, watched;
	bool opaque;         /* it is a call of another library's, and is watched by an alarm */
	bool cancellable;    /* pthread_cancel ends it */
	bool ticking;        /* the alarm's handler is running */
	bool relocking;      /* for a lock that the thread holds itself */
	bool retaking;       /* the event has come, and the thread is blocked on `retake` */
	bool destroying;     /* for the waiters of a cond or barrier to leave it */
	bool any_releases;   /* the needed lock changes hands, or is exempt */
	bool reported;       /* as one that can never end */
	bool ending_pending; /* on_deadlock applies once nobody can help any more */
	bool looped;         /* it has had its lock-loop report, or is to have none */
	struct claim claim;
	struct lock retake;      /* the mutex or QLock that must be taken again after the event */
	struct lock_state state; /* of the needed lock, when the waiter last looked */
	struct witness witness;  /* of the needed lock */
	const char *name;        /* of the needed lock, or NULL */
	struct wakeups *wakeups; /* in which an event's waiter is counted */
	uint32_t wakeups_before;
	int32_t target;
	clockid_t clock;
	int64_t deadline; /* by `clock`; INT64_MAX if there is none, and 0 if it is not known */

	/* Times are CLOCK_MONOTONIC. */
	int64_t began; /* to a few milliseconds */
	int64_t slice, slice_start;
	int64_t unmet_since;      /* the thread has slept a whole slice in vain that began then */
	int64_t waited;           /* leaves out time when the process was stopped, or reporting */
	int64_t waited_for_event; /* the part of it before `retaking` */
	uint32_t quiet_period;
	struct suspicion {
		uint64_t signature;
		int64_t since, waited;
	} cycle, standstill;
};

/* All sequentially consistent, so that of two threads that park at once, one sees both. */
struct wait_counts {
	_Alignas(64) _Atomic uint32_t parked;
	_Atomic uint32_t watchers;   /* the parked threads that are watched */
	_Atomic uint32_t long_waits; /* those that have outlasted their first slice */
	/* Wakes one thread while all are parked and none is watched. Whoever unparks cancels it. */
	struct alarm standstill_alarm;
};

extern INTERNAL struct wait_counts wait_counts;

struct thread;

static inline bool wait_is_on(uint32_t sequence)
{
	return sequence & 1;
}

/* The lock that must come free before the wait can end; NULL if there is none. */
static inline const struct lock *wait_needed_lock(const struct wait *wait)
{
	if (wait->kind == WAIT_LOCK)
		return &wait->claim.lock;
	return wait->kind == WAIT_EVENT && wait->retake.address ? &wait->retake : NULL;
}

/* Inside the checker. Fill in what wait_prepare returns, then publish it. */
struct wait *wait_prepare(struct thread *self, enum wait_kind kind, const struct claim *claim);
void wait_publish(struct thread *self);
void wait_park(struct thread *self);
void wait_end(struct thread *self);

/* Takes the wait back while a signal handler or an inner wait runs, which may never return to it.
 */
void wait_suspend(struct thread *self, struct wait *saved);
void wait_resume(struct thread *self, const struct wait *saved);
void waits_forked(struct thread *self);

bool waits_all_parked(void);
bool wait_has_timed_out(const struct wait *wait);
/* Copies what the needed lock's node says into the thread's own wait. */
void wait_read_node(struct wait *wait);
/* False if the needed lock is known to be gone. Reads nothing that may fault. */
bool wait_witness_stands(const struct wait *wait);
/* Reads the needed lock's state again, unless its memory may have been put to another use. */
void wait_read_state(struct wait *wait);
/* Under the state lock: whether other processes may share the lock that is waited for. */
bool wait_lock_is_shared(struct wait *wait);

/* Copies another thread's wait. False if it has none. */
bool wait_read(const struct thread *thread, struct wait *copy);
