/* A line of waiters with no pointers in it. Each takes the ticket `next` and is the head once
 * `serving` reaches it. Only the head competes for the lock; it leaves when it has won. The rest
 * sleep on `serving`, each under one of 32 futex bits, so that a wake-up seldom disturbs others. */
#pragma once

#include "core/wait.h"

#include <limits.h>
#include <lockloop/lock.h>

static inline uint32_t core_queue_length(const struct lockloop_queue *queue)
{
	uint32_t serving = CORE_LOAD(&queue->serving, RELAXED);
	return CORE_LOAD(&queue->next, RELAXED) - serving;
}

static inline uint32_t core_ticket_bit(uint32_t ticket)
{
	return UINT32_C(1) << ticket % 32;
}

/* Joins the line and returns as its head. */
CORE_HIDDEN void core_queue_enter(struct lockloop_queue *queue, struct core_wait *wait);

/* True if the new head may be asleep, and so is owed a core_queue_wake. Sequential consistency
 * pairs this with a sleeper's count-then-look. */
static inline bool core_queue_leave(struct lockloop_queue *queue)
{
	CORE_FETCH_ADD(&queue->serving, 1, SEQ_CST);
	return CORE_LOAD(&queue->sleepers, SEQ_CST) != 0;
}

/* Does not touch the queue, which may have been freed. */
static inline void core_queue_wake(struct lockloop_queue *queue, uint32_t head)
{
	core_futex_wake(&queue->serving, INT_MAX, core_ticket_bit(head));
}
