/* Notes an ordinary mutex that mutex_fast.c has just taken. Each function that returns an int
 * leaves the checker and returns 0, so that it can be reached by a jump. */
#pragma once

#include "preload/events/fast.h"
#include "preload/intercept/mutex.h"
#include "preload/state/identity.h"

int taken_check_all(pthread_mutex_t *mutex, stack_id stack, uint32_t mode);
int taken_first_time(pthread_mutex_t *mutex, stack_id stack, uint32_t mode);
int taken_check_signals(pthread_mutex_t *mutex, stack_id stack, uint32_t mode);
int taken_ask_tables(pthread_mutex_t *mutex, stack_id stack, uint32_t mode);
int taken_ask_bitmap(pthread_mutex_t *mutex, stack_id stack, node_id node);

/* Init and destroy of a free, ordinary mutex that has no node. False, with nothing done, in any
 * other case. These two are called outside the checker. */
bool mutex_init_quickly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp);
bool mutex_destroy_quickly(pthread_mutex_t *mutex, uintptr_t pc, uintptr_t sp, uintptr_t fp);

/* The key means nothing if the mark is 0. */
INLINE struct claim mutex_claim_marked(pthread_mutex_t *mutex, int kind, uint64_t mark,
				       stack_id stack, uint32_t mode)
{
	return (struct claim){{mutex, mark_key(mark, mutex), mutex_mark(mutex)[1], LOCK_MUTEX,
			       mutex_type_traits(kind)},
			      stack,
			      mode};
}

INLINE struct claim mutex_claim(pthread_mutex_t *mutex, int kind, stack_id stack, uint32_t mode)
{
	return mutex_claim_marked(mutex, kind, *mutex_mark(mutex), stack, mode);
}

INLINE int taken_in_known_order(struct thread *self, pthread_mutex_t *mutex, struct claim claim)
{
	return LIKELY(fast_hold(self, claim)) ? checker_leave_fast(0)
					      : taken_check_signals(mutex, claim.stack, claim.mode);
}

INLINE int mutex_taken(struct thread *self, pthread_mutex_t *mutex, int kind, stack_id stack,
		       uint32_t mode)
{
	uint64_t mark = *mutex_mark(mutex);
	if (UNLIKELY(!mark))
		return taken_first_time(mutex, stack, mode);
	struct claim claim = mutex_claim_marked(mutex, kind, mark, stack, mode);
	if (LIKELY(fast_order_repeats(self, &claim)))
		return taken_in_known_order(self, mutex, claim);
	node_id node = mode ? 0 : hint_node(&claim.lock);
	return node ? taken_ask_bitmap(mutex, stack, node) : taken_ask_tables(mutex, stack, mode);
}
