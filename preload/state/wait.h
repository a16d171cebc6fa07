/* What a blocked thread tells the others. It does the watching itself, between slices of sleep. */
#pragma once

#include "preload/state/lock.h"

enum wait_kind {
	WAIT_LOCK,  /* for a lock, a once or a static initializer: something that has a holder */
	WAIT_JOIN,  /* for the thread `target` to end */
	WAIT_EVENT, /* for a cond, Rendez, semaphore or barrier: no holder */
	WAIT_SLEEP, /* for time or input; published only under a lock, for lock-loop reports */
};

struct wait {
	/* Odd while the thread waits, and never the same for two waits. Others copy the rest
	 * between two loads of it. While it stays odd and the same, the thread's held locks do not
	 * change. */
	uint32_t sequence;
	uint8_t kind;
	bool endless;   /* only another thread of this process can end it */
	bool sliced;    /* the thread wakes up to watch */
	bool parked;    /* counted in the standstill check */
	bool relocking; /* for a lock that the thread holds itself */
	bool reported;  /* as one that can never end */
	bool ending_pending, looped;
	uint8_t sharing; /* enum sharing of the lock's memory, once it has been asked for */
	struct claim claim;
	struct lock retake;      /* the mutex or QLock that must be taken again after the event */
	struct lock_state state; /* of the lock, or of `retake`, when the waiter last looked */
	int32_t target;
	clockid_t clock;
	int64_t deadline; /* of a timed cond wait */

	/* Times are CLOCK_MONOTONIC. */
	int64_t slice, slice_start;
	int64_t unmet_since; /* the thread has slept a whole slice in vain that began then */
	int64_t waited;      /* leaves out time when the process was stopped, or reporting */
	uint32_t quiet_period;
	struct suspicion {
		uint64_t signature;
		int64_t since, waited;
	} cycle, standstill;
};

struct thread;

static inline bool wait_is_on(uint32_t sequence)
{
	return sequence & 1;
}

/* Inside the checker. Fill in what wait_prepare returns, then publish it. */
struct wait *wait_prepare(struct thread *self, enum wait_kind kind, const struct claim *claim);
void wait_publish(struct thread *self);
/* For a wait that will not come back to watch: looks for a deadlock once, now. */
void wait_check_now(struct thread *self);
/* Counts the thread among those that wait without end. True if no other thread is running. */
bool wait_park(struct thread *self);
void wait_end(struct thread *self);

/* The first slice is short, because a cycle is closed by the wait that begins last. */
#define FIRST_SLICE (10 * MILLISECOND)

/* For a wait that has no holder, and so looks only for a standstill. */
int64_t wait_idle_slice(void);

/* Outside the checker, after a slice has passed in vain. Runs the checks; returns the next slice.
 */
int64_t wait_tick(void);

/* Under the state lock: whether other processes may share the lock that is waited for. */
bool wait_lock_is_shared(struct wait *wait);

/* A signal handler runs in the middle of a wait, and may never return to it. */
void wait_suspend(struct thread *self, struct wait *saved);
void wait_resume(struct thread *self, const struct wait *saved);

void waits_forked(void);

/* Copies another thread's wait. False if it has none. */
bool wait_read(const struct thread *thread, struct wait *copy);
