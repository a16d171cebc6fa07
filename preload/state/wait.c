#include "preload/state/wait.h"

#include "preload/base/proc.h"
#include "preload/state/identity.h"
#include "preload/state/mark.h"
#include "preload/state/thread.h"

#include <string.h>

struct wait_counts wait_counts;

/* All of a wait but its sequence. */
enum { CONTENTS = offsetof(struct wait, kind), CONTENTS_SIZE = sizeof(struct wait) - CONTENTS };

struct wait *wait_prepare(struct thread *self, enum wait_kind kind, const struct claim *claim)
{
	struct wait *wait = &self->wait;
	/* A wait is still on if the program has left it without a word. */
	wait_end(self);
	memset((char *)wait + CONTENTS, 0, CONTENTS_SIZE);
	wait->kind = (uint8_t)kind;
	wait->claim = *claim;
	wait->deadline = claim->mode & CLAIM_TIMED ? 0 : INT64_MAX;
	return wait;
}

static void begin_sequence(struct wait *wait)
{
	__atomic_store_n(&wait->sequence, wait->sequence + 1, __ATOMIC_RELEASE);
}

/* The upper half of a mark is the more random. */
static void take_mark_as_witness(struct wait *wait, const struct lock *lock)
{
	const volatile uint64_t *mark = lock->key ? lock_mark(lock) : NULL;
	if (mark)
		wait->witness =
			(struct witness){(const volatile uint32_t *)mark + 1,
					 (uint32_t)(mark_key(lock->key, lock->address) >> 32)};
}

void wait_publish(struct thread *self)
{
	struct wait *wait = &self->wait;
	const struct lock *needed = wait_needed_lock(wait);
	wait->began = clock_now(CLOCK_MONOTONIC_COARSE);
	if (needed) {
		take_mark_as_witness(wait, needed);
		wait_read_node(wait);
	}
	if (wait->kind == WAIT_EVENT && !wait->destroying) {
		wait->wakeups = wakeups_of(wait->claim.lock.address);
		wait->wakeups->waiters++;
		wait->wakeups_before = wait->wakeups->done;
		if (needed)
			wakeups_of(needed->address)->retakers++;
	}
	begin_sequence(wait);
}

void wait_park(struct thread *self)
{
	self->wait.parked = true;
	if (self->wait.watched)
		wait_counts.watchers++;
	wait_counts.parked++;
}

static void withdraw(struct thread *self)
{
	struct wait *wait = &self->wait;
	/* Sequentially consistent: whoever sees the held locks change sees that the wait is over,
	 * and a thread that gives this one an alarm either sees that, or has its alarm seen. */
	__atomic_fetch_add(&wait->sequence, 1, __ATOMIC_SEQ_CST);
	if (UNLIKELY(alarm_is_on(&self->alarm)))
		alarm_cancel(&self->alarm);
	if (wait->slice)
		wait_counts.long_waits--;
	if (!wait->parked)
		return;
	wait_counts.parked--;
	if (wait->watched)
		wait_counts.watchers--;
	if (UNLIKELY(alarm_is_on(&wait_counts.standstill_alarm)))
		alarm_cancel(&wait_counts.standstill_alarm);
}

void wait_end(struct thread *self)
{
	struct wait *wait = &self->wait;
	if (!wait_is_on(wait->sequence))
		return;
	withdraw(self);
	if (!wait->wakeups)
		return;
	wait->wakeups->waiters--;
	if (wait->retake.address)
		wakeups_of(wait->retake.address)->retakers--;
}

/* The thread stays counted among the event's waiters, so that it misses no wake-up. */
void wait_suspend(struct thread *self, struct wait *saved)
{
	*saved = self->wait;
	withdraw(self);
}

void wait_resume(struct thread *self, const struct wait *saved)
{
	struct wait *wait = &self->wait;
	wait_end(self);
	memcpy((char *)wait + CONTENTS, (const char *)saved + CONTENTS, CONTENTS_SIZE);
	begin_sequence(wait);
	if (wait->parked)
		wait_park(self);
	if (wait->slice)
		wait_counts.long_waits++;
}

/* A child inherits no timer. */
void waits_forked(struct thread *self)
{
	wait_counts.parked = wait_counts.watchers = wait_counts.long_waits = 0;
	wait_counts.standstill_alarm.timer_plus_one = self->alarm.timer_plus_one = 0;
}

bool waits_all_parked(void)
{
	return wait_counts.parked >= live_threads && live_threads > 0;
}

bool wait_has_timed_out(const struct wait *wait)
{
	return wait->deadline != INT64_MAX && clock_now(wait->clock) >= wait->deadline;
}

void wait_read_node(struct wait *wait)
{
	const struct lock *lock = wait_needed_lock(wait);
	node_id id = node_peek_address(lock->address);
	uint64_t key = id ? LOAD(node_get(id)->vertex.key) : 0;
	if (key && key != lock->key)
		id = 0;
	wait->any_releases = id && node_get(id)->flags & (NODE_EXEMPT | NODE_HANDED_OFF);
	wait->name = id ? node_notes(id)->name : NULL;
}

bool wait_witness_stands(const struct wait *wait)
{
	return !wait->witness.word || word_compare(wait->witness.word, wait->witness.value) == 0;
}

void wait_read_state(struct wait *wait)
{
	const struct lock *lock = wait_needed_lock(wait);
	if (lock && wait_witness_stands(wait) && memory_is_readable((uintptr_t)lock->address))
		wait->state = lock_state(lock);
}

bool wait_read(const struct thread *thread, struct wait *copy)
{
	uint32_t sequence = __atomic_load_n(&thread->wait.sequence, __ATOMIC_ACQUIRE);
	if (!wait_is_on(sequence))
		return false;
	*copy = thread->wait;
	atomic_thread_fence(memory_order_acquire);
	return LOAD(thread->wait.sequence) == sequence;
}

bool wait_lock_is_shared(struct wait *wait)
{
	const struct lock *lock = &wait->claim.lock;
	if (lock->traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED) && !wait->sharing)
		wait->sharing = (uint8_t)proc_mapping_of(lock->address).sharing;
	return lock->traits & TRAIT_SHARED || sharing_is_shared(wait->sharing);
}
