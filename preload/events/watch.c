#include "preload/events/watch.h"

#include "preload/base/state_lock.h"
#include "preload/check/blockers.h"
#include "preload/check/deadlock.h"
#include "preload/check/lock_loop.h"
#include "preload/check/recursion.h"
#include "preload/check/standstill.h"
#include "preload/events/checker.h"
#include "preload/record/outbox.h"

#include <errno.h>
#include <signal.h>

#define LOCK_SLICE (25 * MILLISECOND)
#define IDLE_SLICE SECOND
#define CONFIRMING_SLICE (5 * MILLISECOND)

enum { LOCK_SIZE_MOST = 64 };

int64_t watch_idle_slice(void)
{
	int64_t quarter = settings.options.loop_ms * MILLISECOND / 4;
	if (quarter == 0 || quarter > IDLE_SLICE)
		return IDLE_SLICE;
	return quarter > CONFIRMING_SLICE ? quarter : CONFIRMING_SLICE;
}

static void count_slice(struct wait *wait, bool in_vain)
{
	int64_t now = clock_now(CLOCK_MONOTONIC);
	uint32_t period = outbox_quiet_period();
	if (!wait->slice) {
		wait_counts.long_waits++;
		wait->waited = period ? FIRST_SLICE : 0;
	} else if (period && period == wait->quiet_period) {
		/* A slice that took far too long was spent stopped. */
		int64_t passed = now - wait->slice_start, plausible = 2 * wait->slice + LOCK_SLICE;
		wait->waited += passed < plausible ? passed : plausible;
	}
	if (in_vain)
		STORE(wait->unmet_since, wait->slice_start);
	wait->quiet_period = period;
}

static int64_t next_slice(const struct wait *wait)
{
	bool urgent = (wait->kind == WAIT_LOCK || wait->retaking) &&
		      (!wait->reported || wait->ending_pending);
	int64_t slice = urgent ? LOCK_SLICE : watch_idle_slice();
	/* A signal costs more than a time-out, so alarms back off. */
	if (wait->ticking && slice < wait->waited / 4)
		slice = wait->waited / 4 < watch_idle_slice() ? wait->waited / 4
							      : watch_idle_slice();
	/* All the waiters of a process together wake at most a thousand times a second. */
	if (slice < wait_counts.long_waits * MILLISECOND)
		slice = wait_counts.long_waits * MILLISECOND;
	int64_t to_limit =
		settings.options.loop_ms * MILLISECOND + wait->waited_for_event - wait->waited;
	return to_limit > 0 && to_limit < slice ? to_limit + MILLISECOND : slice;
}

static bool holds_against(const struct thread *thread, const struct wait *wait)
{
	struct claim held;
	return thread && thread_holds(thread, wait_needed_lock(wait)->address, &held) &&
	       claims_conflict(wait->kind == WAIT_LOCK ? wait->claim.mode : 0, held.mode);
}

/* Returns whether to look again soon. */
static bool run_checks(struct thread *self)
{
	struct wait *wait = &self->wait;
	if (wait_needed_lock(wait)) {
		wait_read_node(wait);
		/* While its holder is the same, the lock itself has no news, and is left alone. */
		if (wait->kind == WAIT_LOCK &&
		    !holds_against(thread_with_tid(wait->state.owner), wait))
			wait_read_state(wait);
	}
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

static int64_t tick(struct futex_wait futex, bool in_vain)
{
	struct thread *self = checker_enter();
	if (!self)
		return IDLE_SLICE;
	struct wait *wait = &self->wait;
	int64_t slice = IDLE_SLICE;
	if (wait_is_on(wait->sequence)) {
		bool again_soon = false, was_retaking = wait->retaking;
		count_slice(wait, in_vain);
		wait->retaking = futex.word && futex.word == wait->retake.address;
		if (wait->retaking && !was_retaking)
			wait->waited_for_event = wait->waited;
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

/* Whether the lock is still held as it was: by `owner`, or by anyone if the lock names nobody. */
static bool is_still_held(const struct wait *wait, int32_t owner)
{
	bool held = false;
	if (!checker_enter())
		return false;
	if (state_lock()) {
		held = lock_flags(wait_needed_lock(wait)) & NODE_ABANDONED;
		FOR_EACH_THREAD (thread)
			held |= (!owner || thread->info.tid == owner) &&
				holds_against(thread, wait);
		state_unlock();
	}
	checker_leave();
	return held;
}

/* Going back to sleep on a futex that has not changed touches nothing. If it has changed though its
 * holder has not let go, the program has written something else there; unless it says 1, which to
 * most locks means "taken, and nobody waits". */
static bool lock_is_gone(const struct wait *wait, struct futex_wait futex, int32_t owner)
{
	long changed = futex.word ? word_compare(futex.word, futex.value) : -EAGAIN;
	if (!changed || !wait_is_on(wait->sequence) || wait_has_timed_out(wait))
		return false;
	if (changed == -EFAULT || !wait_witness_stands(wait))
		return true;
	/* Another library may sleep on a futex of its own, far from the lock. */
	const struct lock *lock =
		wait->kind == WAIT_LOCK || wait->retaking ? wait_needed_lock(wait) : NULL;
	return lock && (uintptr_t)futex.word - (uintptr_t)lock->address < LOCK_SIZE_MOST &&
	       word_compare(futex.word, 1) != 0 && is_still_held(wait, owner);
}

/* It looks often at first, since a lock that is only changing hands can seem to be gone. */
static int64_t stay_away(const struct wait *wait, struct futex_wait futex, int32_t owner,
			 int64_t slice)
{
	int64_t nap = MILLISECOND / 8;
	do {
		system_sleep(nap);
		nap = 2 * nap < LOCK_SLICE ? 2 * nap : LOCK_SLICE;
		if (clock_now(CLOCK_MONOTONIC) >= wait->slice_start + slice)
			slice = tick(futex, true);
	} while (lock_is_gone(wait, futex, owner));
	return slice;
}

int64_t watch_tick(struct futex_wait futex)
{
	if (!checker.self)
		return IDLE_SLICE;
	const struct wait *wait = &checker.self->wait;
	int32_t owner = wait->state.owner;
	int64_t slice = tick(futex, true);
	return lock_is_gone(wait, futex, owner) ? stay_away(wait, futex, owner, slice) : slice;
}

int64_t watch_tick_in_handler(struct futex_wait futex, bool in_vain, signal_bits mask)
{
	const struct wait *wait = &checker.self->wait;
	int32_t owner = wait->state.owner;
	int64_t slice = tick(futex, in_vain);
	if (!in_vain || !lock_is_gone(wait, futex, owner))
		return slice;
	signal_bits blocked = signals_change(SIG_SETMASK, mask);
	slice = stay_away(wait, futex, owner, slice);
	signals_change(SIG_SETMASK, blocked);
	return slice;
}

bool watch_futex(struct futex_wait futex, bool shared)
{
	const struct wait *wait = &checker.self->wait;
	clockid_t clock = wait->deadline == INT64_MAX ? CLOCK_MONOTONIC : wait->clock;
	int operation = FUTEX_WAIT_BITSET | (shared ? 0 : FUTEX_PRIVATE_FLAG) |
			(clock == CLOCK_REALTIME ? FUTEX_CLOCK_REALTIME : 0);
	/* The slice runs on across wake-ups that bring nothing. */
	int64_t due = wait->slice ? wait->slice_start + wait->slice : wait->began + FIRST_SLICE;
	for (int64_t slice = due - clock_now(CLOCK_MONOTONIC);; slice = watch_tick(futex)) {
		int64_t end = clock_now(clock) + slice;
		struct timespec until = timespec_of(end < wait->deadline ? end : wait->deadline);
		long slept;
		do
			slept = SYSTEM(futex, futex.word, operation, futex.value, &until, 0,
				       FUTEX_BITSET_MATCH_ANY);
		while (slept == -EINTR);
		if (slept == -ETIMEDOUT && end >= wait->deadline)
			return false;
		/* The word may have changed in the moment since the last tick looked at it. */
		if (slept != -ETIMEDOUT &&
		    (!slept || !wait->slice || !lock_is_gone(wait, futex, wait->state.owner)))
			return true;
	}
}
