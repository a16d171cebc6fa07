#include "preload/state/wait.h"

#include "preload/base/proc.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/deadlock.h"
#include "preload/check/lock_loop.h"
#include "preload/check/recursion.h"
#include "preload/check/standstill.h"
#include "preload/events/checker.h"
#include "preload/record/outbox.h"
#include "preload/state/thread.h"

#include <string.h>

#define LOCK_SLICE (25 * MILLISECOND)
#define IDLE_SLICE SECOND
#define CONFIRMING_SLICE (5 * MILLISECOND)

/* Waits that have outlasted their first slice. Slices grow with them, so that all the waiters of a
 * process together wake at most a thousand times a second. */
static _Atomic int32_t long_waits;

struct wait *wait_prepare(struct thread *self, enum wait_kind kind, const struct claim *claim)
{
	struct wait *wait = &self->wait;
	/* A wait is still on if the program has jumped out of it. */
	wait_end(self);
	/* Release: no reader may see the new contents under the last wait's number. */
	atomic_thread_fence(memory_order_release);
	size_t kept = sizeof wait->sequence;
	memset((char *)wait + kept, 0, sizeof *wait - kept);
	wait->kind = (uint8_t)kind;
	wait->claim = *claim;
	return wait;
}

void wait_publish(struct thread *self)
{
	__atomic_store_n(&self->wait.sequence, self->wait.sequence + 1, __ATOMIC_RELEASE);
}

bool wait_park(struct thread *self)
{
	self->wait.parked = true;
	return standstill_park(self->wait.sliced);
}

void wait_end(struct thread *self)
{
	struct wait *wait = &self->wait;
	if (!wait_is_on(wait->sequence))
		return;
	STORE(wait->sequence, wait->sequence + 1);
	/* Release: whoever sees the held locks change sees that the wait is over. */
	atomic_thread_fence(memory_order_release);
	if (wait->parked)
		standstill_unpark(wait->sliced);
	if (wait->slice)
		long_waits--;
}

void wait_suspend(struct thread *self, struct wait *saved)
{
	*saved = self->wait;
	wait_end(self);
}

void wait_resume(struct thread *self, const struct wait *saved)
{
	struct wait *wait = wait_prepare(self, saved->kind, &saved->claim);
	size_t kept = sizeof wait->sequence;
	memcpy((char *)wait + kept, (const char *)saved + kept, sizeof *wait - kept);
	wait_publish(self);
	if (wait->parked)
		wait_park(self);
	if (wait->slice)
		long_waits++;
}

void waits_forked(void)
{
	long_waits = 0;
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

void wait_check_now(struct thread *self)
{
	/* The state lock orders this thread's wait against that of another which checks too. */
	if (state_lock()) {
		deadlock_check(self);
		state_unlock();
	}
}

static void count_slice(struct wait *wait)
{
	int64_t now = clock_now(CLOCK_MONOTONIC);
	uint32_t period = outbox_quiet_period();
	if (!wait->slice) {
		long_waits++;
		wait->waited = period ? FIRST_SLICE : 0;
	} else if (period && period == wait->quiet_period) {
		int64_t passed = now - wait->slice_start, plausible = 2 * wait->slice + LOCK_SLICE;
		wait->waited += passed < plausible ? passed : plausible;
	}
	STORE(wait->unmet_since, wait->slice_start);
	wait->quiet_period = period;
}

/* Returns whether to look again soon. */
static bool run_checks(struct thread *self)
{
	struct wait *wait = &self->wait;
	standstill_end_if_hopeless(self);
	if (wait->reported || (wait->relocking && recursion_watch(self)))
		return false;
	enum deadlock_verdict verdict = deadlock_check(self);
	if (verdict != DEADLOCK_NONE)
		return verdict == DEADLOCK_SUSPECTED;
	if (!standstill_check(self))
		lock_loop_check(self);
	return false;
}

bool wait_lock_is_shared(struct wait *wait)
{
	const struct lock *lock = &wait->claim.lock;
	if (lock->traits & (TRAIT_SHARED | TRAIT_MAYBE_SHARED) && !wait->sharing)
		wait->sharing = (uint8_t)proc_mapping_of(lock->address).sharing;
	return lock->traits & TRAIT_SHARED || sharing_is_shared(wait->sharing);
}

int64_t wait_idle_slice(void)
{
	int64_t quarter = settings.options.loop_ms * MILLISECOND / 4;
	if (quarter == 0 || quarter > IDLE_SLICE)
		return IDLE_SLICE;
	return quarter > CONFIRMING_SLICE ? quarter : CONFIRMING_SLICE;
}

static int64_t next_slice(const struct wait *wait)
{
	int64_t limit = settings.options.loop_ms * MILLISECOND, crowd = long_waits * MILLISECOND;
	bool watching = wait->kind == WAIT_LOCK && (!wait->reported || wait->ending_pending);
	int64_t slice = watching ? LOCK_SLICE : wait_idle_slice();
	if (slice < crowd)
		slice = crowd;
	int64_t to_limit = limit - wait->waited;
	return to_limit > 0 && to_limit < slice ? to_limit + MILLISECOND : slice;
}

int64_t wait_tick(void)
{
	struct thread *self = checker_enter();
	if (!self)
		return IDLE_SLICE;
	struct wait *wait = &self->wait;
	int64_t slice = IDLE_SLICE;
	if (wait_is_on(wait->sequence)) {
		bool again_soon = false;
		count_slice(wait);
		if (wait->kind == WAIT_LOCK)
			wait->state = lock_state(&wait->claim.lock);
		if (wait->endless && !wait->parked)
			wait_park(self);
		if (state_lock()) {
			again_soon = run_checks(self);
			state_unlock();
		}
		slice = wait->slice = again_soon ? CONFIRMING_SLICE : next_slice(wait);
		wait->slice_start = clock_now(CLOCK_MONOTONIC);
	}
	checker_leave();
	return slice;
}
