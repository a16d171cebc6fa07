/* QLock. `key` is 0 when free, and otherwise the tid of the thread that took it, with flags that
 * tell the release whom to wake. Waiters line up in `queue`.
 *
 * Handing the lock to a sleeper would idle it for a whole wake-up, so a running thread may take it
 * past the queue, but only until the oldest waiter, which arrived no earlier than `since`, is
 * overdue. Reading the clock costs more than the lock does: while overtaking is rapid, one reading
 * pays for `credit` more overtakes. The model is tests/core/models/qlock.pml. */
#pragma once

#include "core/queue.h"
#include "core/self.h"

enum {
	CORE_QLOCK_WAKE_HEAD = 0x10000000, /* the head sleeps on `key` */
	CORE_QLOCK_WAKE_NEXT = 0x20000000, /* the head may not know yet that it is the head */
};

CORE_HIDDEN void core_qlock_wait(QLock *q, struct core_watch *watch);
CORE_HIDDEN bool core_qlock_renew_credit(QLock *q);
CORE_HIDDEN void core_qlock_wake(QLock *q, uint32_t key, uint32_t head);

static inline uint32_t core_qlock_key(const QLock *q)
{
	return CORE_LOAD(&q->key, RELAXED);
}

static inline bool core_qlock_held(const QLock *q)
{
	return core_qlock_key(q) != 0;
}

/* Who took it, or 0. That thread need not be the one that releases it. */
static inline uint32_t core_qlock_holder_tid(const QLock *q)
{
	return core_qlock_key(q) & CORE_TID_MASK;
}

static inline bool core_qlock_take(QLock *q)
{
	uint32_t free = 0;
	return CORE_CAS(&q->key, &free, core_tid(), ACQUIRE);
}

/* Races on the credit only move the next reading of the clock. */
static inline bool core_qlock_may_overtake(QLock *q)
{
	uint16_t credit = CORE_LOAD(&q->credit, RELAXED);
	if (CORE_UNLIKELY(!credit))
		return core_qlock_renew_credit(q);
	CORE_STORE(&q->credit, (uint16_t)(credit - 1), RELAXED);
	return true;
}

/* Fails on a free lock that an overdue waiter is about to take. */
static inline bool core_qlock_try(QLock *q)
{
	if (CORE_UNLIKELY(core_queue_length(&q->queue)) && !core_qlock_may_overtake(q))
		return false;
	return core_qlock_take(q);
}

/* The next holder may free the lock at once, so all that is needed is read beforehand. `serving`
 * stands still while the lock is held. */
static inline enum core_status core_qlock_release(QLock *q)
{
	uint32_t head = CORE_LOAD(&q->queue.serving, RELAXED);
	uint32_t key = CORE_SWAP(&q->key, 0, RELEASE);
	if (CORE_UNLIKELY(key > CORE_TID_MASK))
		core_qlock_wake(q, key, head);
	return key ? CORE_OK : CORE_WAS_FREE;
}
