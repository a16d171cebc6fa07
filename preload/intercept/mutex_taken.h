/* Notes an ordinary mutex that mutex_fast.c has just taken. Each function that returns an int
 * leaves the checker and returns 0, so that it can be reached by a jump. */
#pragma once

#include "preload/intercept/mutex.h"
#include "preload/track/fast.h"
#include "preload/track/identity.h"

int taken_check_all(pthread_mutex_t *mutex, stack_id stack, uint32_t manner);
int taken_check_signals(pthread_mutex_t *mutex, stack_id stack, uint32_t manner);
int taken_ask_tables(pthread_mutex_t *mutex, stack_id stack, uint32_t manner);
int taken_ask_fan(pthread_mutex_t *mutex, stack_id stack, node_id node);

/* The key means nothing if the mark is 0. */
INLINE struct claim mutex_claim_marked(pthread_mutex_t *mutex, int kind, uint64_t mark,
				       stack_id stack, uint32_t manner)
{
	return (struct claim){{mutex, mark_key(mark, mutex), mutex_mark(mutex)[1], LOCK_MUTEX,
			       mutex_type_traits(kind)},
			      stack,
			      manner};
}

INLINE struct claim mutex_claim(pthread_mutex_t *mutex, int kind, stack_id stack, uint32_t manner)
{
	return mutex_claim_marked(mutex, kind, *mutex_mark(mutex), stack, manner);
}

INLINE int taken_in_known_order(struct thread *self, pthread_mutex_t *mutex, struct claim claim)
{
	return LIKELY(fast_hold(self, claim))
		       ? gate_leave_fast(0)
		       : taken_check_signals(mutex, claim.stack, claim.manner);
}

INLINE int mutex_taken(struct thread *self, pthread_mutex_t *mutex, int kind, stack_id stack,
		       uint32_t manner)
{
	uint64_t mark = *mutex_mark(mutex);
	if (UNLIKELY(!mark))
		return taken_check_all(mutex, stack, manner);
	struct claim claim = mutex_claim_marked(mutex, kind, mark, stack, manner);
	if (LIKELY(fast_order_repeats(self, &claim)))
		return taken_in_known_order(self, mutex, claim);
	node_id node = manner ? 0 : memo_node(&claim.lock);
	return node ? taken_ask_fan(mutex, stack, node) : taken_ask_tables(mutex, stack, manner);
}
