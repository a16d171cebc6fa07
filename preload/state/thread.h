/* The threads of the process, and the record that is kept for each: the locks that it holds, its
 * wait, and the stacks and orders that it has seen. Only a thread itself changes its record, unless
 * a field says otherwise. A record is freed under the state lock, some time after its thread has
 * gone. */
#pragma once

#include "preload/base/arena.h"
#include "preload/base/inside.h"
#include "preload/stack/stack_cache.h"
#include "preload/state/exposure.h"
#include "preload/state/held.h"
#include "preload/state/known_orders.h"
#include "preload/state/wait.h"

/* How a report introduces a thread. */
struct thread_info {
	uint32_t serial; /* 0 is no thread. Unlike a tid it is not reused, and it follows a fork */
	int32_t pid, tid, creator;
	stack_id created;
	uint32_t index; /* scratch for record.c */
	bool ended;
	char name[16]; /* empty while it can be asked for */
};

enum { INITIALIZERS_MOST = 12 };

struct thread {
	struct held_list held;
	struct stack_cache stacks;
	signal_bits unblocked; /* every bit, SIGKILL's too, while the mask is not known */
	uint64_t random;       /* makes the marks that it gives to locks */
	/* The last lock that another was taken under alone, and how a mark names its node. */
	uint64_t parent_key, parent_tag;
	struct known_orders known_orders;
	struct edge_queue *edge_queue; /* or NULL */
	struct thread_info info;
	bool made_edge; /* a table names it, so a report may need its description after it has ended
			 */
	bool foreign;   /* a copy of a thread of another process: see foreign.h */
	uint8_t destructor_rounds;
	int handled_signal; /* the one whose handler is running */

	bool cancelled; /* pthread_cancel has been called for it */

	struct wait wait;
	struct alarm alarm; /* on only during a wait */
	/* The mutex of the cond wait that it is in. Apart from the wait, which the unwinder's own
	 * calls replace when the thread is cancelled. */
	struct claim to_retake;
	/* The onces and static initializers that it is running, outermost first. Deeper ones than
	 * fit are counted only. */
	uint32_t initializer_count;
	struct initializer {
		const volatile void *address;
		stack_id stack;
		uint16_t type;
	} initializers[INITIALIZERS_MOST];

	/* Under the state lock. */
	struct thread *next, *previous, *next_with_tid;
	struct vector revoked; /* addresses of its locks that other threads have released */
	struct profile_table *profile;

	stack_id mask_checked_at[32];

	/* Another library's blocking call may itself wait. While that is for a lock, the call's own
	 * wait is kept here. An event or a sleep inside it is only prepared here, and is never
	 * published. */
	enum { INNER_NONE, INNER_LOCK, INNER_EVENT } inner;
	struct wait other_wait;

	struct exposure exposures[1 << EXPOSURE_BITS];
};

extern INTERNAL struct thread *first_thread;
/* Threads that have a record, or are about to make one, and have not ended. */
extern INTERNAL _Atomic uint32_t live_threads;

/* Under the state lock. Ended threads stay in the list for a while. */
#define FOR_EACH_THREAD(each) \
	for (struct thread * (each) = first_thread; (each); (each) = (each)->next)

/* For the calling thread, which may have no record. It may say yes for a list with only gaps left.
 */
INLINE bool thread_holds_any(void)
{
	return checker.self && checker.self->held.top != checker.self->held.base;
}

INLINE struct exposure *thread_exposure(struct thread *thread, uint64_t hash)
{
	return &thread->exposures[hash >> (64 - EXPOSURE_BITS)];
}

/* Makes the calling thread's record. NULL if there is no memory. */
struct thread *thread_adopt(void);
/* True once some thread has gone unwatched, or held a lock that was not noted. */
extern INTERNAL bool tracking_has_gaps;

void thread_drop_revoked(struct thread *self);

/* Drops the locks that other threads have released for it. Without the state lock. */
INLINE void thread_catch_up(struct thread *self)
{
	if (UNLIKELY(LOAD(self->revoked.count)))
		thread_drop_revoked(self);
}

/* The rest need the state lock. */

struct thread **tid_bucket(int32_t tid);
struct thread *thread_with_tid(int32_t tid);
/* By the low 20 bits of the serial, which is all that edges keep. */
struct thread_info thread_info_of(uint32_t serial);
/* Copies the thread's claim to the lock, once or static initializer at `address`, if it has one. */
bool thread_holds(const struct thread *thread, const volatile void *address, struct claim *claim);
/* Any thread that holds it, or NULL. */
struct thread *thread_holding(const volatile void *address, struct claim *claim);
void thread_mark_ended(struct thread *thread);
/* If set, it is called before a record is freed. */
extern INTERNAL void (*thread_on_discard)(struct thread *thread);
void thread_revoke(struct thread *holder, const volatile void *address);
/* In a fork's child: every other thread is gone, and this one has a new id. */
void threads_forked(struct thread *self, stack_id fork);
/* The stack of the fork that made this process; 0 if it began with exec. */
extern INTERNAL stack_id parent_fork;
