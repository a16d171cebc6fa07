#include "core/qlock.h"

/* The promise is 1 ms; the rest is slack for overtakes that were paid for in advance. */
#define OVERDUE (900 * CORE_US)
/* Overtaking is rapid if a whole stride of it takes less than this. */
#define RAPID (10 * CORE_US)
#define DEFERENCE (40 * CORE_US)

enum { LONGEST_STRIDE = 63, FIRST_PAUSES = 32, MOST_PAUSES = 256 };

bool core_qlock_renew_credit(QLock *q)
{
	int64_t now = core_now();
	/* Unsigned, so that a time from another time namespace counts as overdue. */
	if ((uint64_t)(now - CORE_LOAD(&q->since, RELAXED)) >= OVERDUE)
		return false;
	unsigned stride = 0;
	if ((uint32_t)now - CORE_LOAD(&q->clocked, RELAXED) < RAPID)
		stride = (2U * CORE_LOAD(&q->stride, RELAXED) + 1) & LONGEST_STRIDE;
	CORE_STORE(&q->clocked, (uint32_t)now, RELAXED);
	CORE_STORE(&q->stride, (uint16_t)stride, RELAXED);
	CORE_STORE(&q->credit, (uint16_t)stride, RELAXED);
	return true;
}

void core_qlock_wake(QLock *q, uint32_t key, uint32_t head)
{
	if (key & CORE_QLOCK_WAKE_HEAD)
		core_futex_wake(&q->key, 1, CORE_ALL_BITS);
	if (key & CORE_QLOCK_WAKE_NEXT)
		core_queue_wake(&q->queue, head);
}

/* Sets a flag for the release to find, and returns the new key; 0 if the lock is free. */
static uint32_t ask_for_wake(QLock *q, uint32_t flag)
{
	uint32_t key = core_qlock_key(q);
	while (key && !CORE_CAS(&q->key, &key, key | flag, RELAXED))
		;
	return key ? key | flag : 0;
}

/* A thread that retakes the lock at full speed keeps it busier than two that pass its cache line
 * back and forth, so the head stays out for a while, as long as that goes on. */
static void defer_to_rapid_overtaker(const QLock *q, int64_t arrival)
{
	int64_t end = core_earlier(core_now() + DEFERENCE, arrival + OVERDUE / 2);
	uint32_t clocked = CORE_LOAD(&q->clocked, RELAXED);
	for (unsigned pauses = FIRST_PAUSES;; pauses = MOST_PAUSES) {
		core_pause(pauses);
		uint32_t before = clocked;
		clocked = CORE_LOAD(&q->clocked, RELAXED);
		if (clocked == before || CORE_LOAD(&q->stride, RELAXED) < LONGEST_STRIDE / 4 ||
		    core_now() >= end)
			return;
	}
}

static bool spin(QLock *q)
{
	for (unsigned pauses = FIRST_PAUSES; pauses <= MOST_PAUSES; pauses *= 2) {
		if (!core_qlock_held(q) && core_qlock_take(q))
			return true;
		core_pause(pauses);
	}
	return false;
}

static void take_as_head(QLock *q, struct core_wait *wait)
{
	while (!spin(q)) {
		core_wait_tick(wait);
		/* Holds are long after all, so the next overtaker must read the clock. */
		CORE_STORE(&q->credit, 0, RELAXED);
		uint32_t key = ask_for_wake(q, CORE_QLOCK_WAKE_HEAD);
		if (key)
			core_wait_sleep(wait, &q->key, key, CORE_ALL_BITS);
		if (core_qlock_take(q))
			return;
	}
}

/* Behind other waiters a thread would sleep, and have to be woken in its turn. If the hold is
 * short, it costs everyone less that the thread overtakes them, for as long as that is allowed. But
 * it would only slow another that is overtaking at full speed, as the credit shows. */
static bool overtake_after_short_hold(QLock *q)
{
	enum { LOOKS = 6, RAPID_OVERTAKES = 8 };
	for (unsigned look = 0; look < LOOKS && core_queue_length(&q->queue); look++) {
		unsigned credit = CORE_LOAD(&q->credit, RELAXED);
		unsigned stride = CORE_LOAD(&q->stride, RELAXED);
		core_pause(FIRST_PAUSES);
		unsigned spent = (credit - CORE_LOAD(&q->credit, RELAXED)) & LONGEST_STRIDE;
		if (spent >= RAPID_OVERTAKES && stride == LONGEST_STRIDE &&
		    CORE_LOAD(&q->stride, RELAXED) == LONGEST_STRIDE)
			return false;
		if (core_qlock_held(q))
			continue;
		if (!core_qlock_may_overtake(q))
			return false;
		if (core_qlock_take(q))
			return true;
	}
	return false;
}

void core_qlock_wait(QLock *q, struct core_watch *watch)
{
	struct core_wait wait = {watch, 0};
	int64_t arrival = core_now();
	if (overtake_after_short_hold(q))
		return;
	core_queue_enter(&q->queue, &wait);
	CORE_STORE(&q->since, arrival, RELAXED);
	defer_to_rapid_overtaker(q, arrival);
	take_as_head(q, &wait);
	CORE_STORE(&q->credit, 0, RELAXED);
	/* The next in line can do nothing before the release, so the release wakes it. Only a stray
	 * qunlock can have freed the lock already. */
	if (core_queue_leave(&q->queue) && !ask_for_wake(q, CORE_QLOCK_WAKE_NEXT))
		core_queue_wake(&q->queue, CORE_LOAD(&q->queue.serving, RELAXED));
}
