#include "core/rwlock.h"

enum { FIRST_PAUSES = 8, MOST_PAUSES = 128, YIELDS = 4 };

static bool try_as(RWLock *l, bool writer)
{
	return writer ? !core_rwlock_held(l) && core_wlock_try(l) : core_rlock_try(l);
}

/* A queue that everyone joins at once never empties, and then every acquisition costs a sleep.
 * So a newcomer first gives the holder a moment, and those in the queue its processor. */
static bool try_for_a_moment(RWLock *l, bool writer)
{
	for (unsigned pauses = FIRST_PAUSES; pauses <= MOST_PAUSES; pauses *= 2) {
		core_pause(pauses);
		if (try_as(l, writer))
			return true;
	}
	for (unsigned yields = 0; yields < YIELDS && core_queue_length(&l->queue); yields++) {
		core_yield();
		if (try_as(l, writer))
			return true;
	}
	return false;
}

static void take_as_head(RWLock *l, bool writer, struct core_wait *wait)
{
	for (unsigned pauses = FIRST_PAUSES;;) {
		uint32_t key = core_rwlock_key(l);
		if (writer ? key == 0 : core_rwlock_admits_reader(key)) {
			uint32_t taken = writer ? CORE_RWLOCK_WRITER | core_tid() : key + 1;
			if (CORE_CAS(&l->key, &key, taken, ACQUIRE))
				return;
		} else if (pauses <= MOST_PAUSES) {
			core_pause(pauses);
			pauses *= 2;
		} else if (CORE_CAS(&l->key, &key, key | CORE_RWLOCK_WAKE_HEAD, RELAXED)) {
			core_wait_sleep(wait, &l->key, key | CORE_RWLOCK_WAKE_HEAD, CORE_ALL_BITS);
		}
	}
}

static void wait_as(RWLock *l, bool writer, struct core_watch *watch)
{
	if (try_for_a_moment(l, writer))
		return;
	struct core_wait wait = {watch, 0};
	core_queue_enter(&l->queue, &wait);
	take_as_head(l, writer, &wait);
	uint32_t next = CORE_LOAD(&l->queue.serving, RELAXED) + 1;
	if (core_queue_leave(&l->queue))
		core_queue_wake(&l->queue, next);
}

void core_rlock_wait(RWLock *l, struct core_watch *watch)
{
	wait_as(l, false, watch);
}

void core_wlock_wait(RWLock *l, struct core_watch *watch)
{
	wait_as(l, true, watch);
}
