/* Reads what the library knows in another process, or in a core file: what each thread holds and
 * waits for, where it took each lock, and who last signalled a cond or posted a semaphore.
 *
 * The library exports a directory of its tables as PUBLISHED_SYMBOL. Everything is read through the
 * caller's function and checked, since the process may be running or hostile. What is read of a
 * running thread may be torn, and counts only if its wait's `sequence` is the same before and
 * after. Pure code: no allocation, no I/O. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PUBLISHED_SYMBOL "lockloop_published"

/* The signal of the timers with which the library wakes a blocked thread. They end no wait. */
enum { PUBLISHED_ALARM_SIGNAL = 32 };

enum { PUBLISHED_NAME_SIZE = 64, PUBLISHED_DEPTH_MOST = 512 };

struct published_lock {
	uint64_t address;               /* 0 if there is no lock */
	char type[24];                  /* as in a log: "mutex", "GMutex" */
	char name[PUBLISHED_NAME_SIZE]; /* given by the program or the wrapper; or empty */
	uint32_t stack;                 /* where it was taken, or is waited for */
	bool read, timed;
	bool shared;        /* declared as shared between processes */
	bool writers_first; /* a reader waits behind a waiting writer */
	bool any_releases;  /* it changes hands or is exempt, so its holder proves nothing */
};

enum published_wait {
	PUBLISHED_NO_WAIT,
	PUBLISHED_LOCK_WAIT,
	PUBLISHED_JOIN,
	PUBLISHED_EVENT_WAIT, /* a cond, semaphore, barrier or Rendez */
	PUBLISHED_SLEEP,
};

/* The last signal of a cond or post of a semaphore; or the last take of a semaphore. */
struct published_event {
	int32_t tid; /* 0 if none is known, which does not prove that there was none */
	uint32_t stack;
	bool before_wait; /* it came before the wait began */
};

struct published_thread {
	uint64_t record, next; /* for the functions below; `next` is 0 after the last thread */
	int32_t tid, creator;
	uint32_t created; /* a stack */
	bool ended;
	uint32_t held_count;

	enum published_wait wait;
	uint32_t sequence; /* differs for each wait of this thread */
	int64_t began;     /* by the process's CLOCK_MONOTONIC, in nanoseconds */
	bool reported;     /* the library has reported the wait as one that can never end */
	bool loop_checked; /* the library gives this wait its lock-loop warning */
	int32_t joined;
	struct published_lock wanted, retake; /* the second is a cond wait's mutex */
	struct published_event woken;
	struct published_event taken; /* by a thread that has not posted it since */
};

struct published_frame {
	uint64_t pc;
	bool exact; /* not a return address */
};

/* The caller sets the first two, and zeroes the rest. */
struct published {
	bool (*read)(void *context, uint64_t address, void *bytes, size_t size);
	void *context;

	uint64_t first_thread; /* 0 if there is none */
	bool has_gaps;         /* some holds went unrecorded */
	uint32_t fork;         /* the stack of the fork that made the process, or 0 */
	uint64_t directory[48];
};

/* `address` is that of PUBLISHED_SYMBOL. False if it cannot be read, is of another version, or the
 * library is not checking. */
bool published_open(struct published *library, uint64_t address);

/* `record` is first_thread, or a thread's `next`. The caller bounds the walk. */
bool published_thread(const struct published *library, uint64_t record,
		      struct published_thread *thread);

/* One of the thread's held_count holds: the initializers that it runs, then its locks. False also
 * for an index that is not in use. */
bool published_hold(const struct published *library, const struct published_thread *thread,
		    uint32_t index, struct published_lock *hold);

/* Writes at most PUBLISHED_DEPTH_MOST frames, innermost first, and returns their number. */
uint32_t published_stack(const struct published *library, uint32_t stack,
			 struct published_frame *frames);
