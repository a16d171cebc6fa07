/* pthread spin locks. */
#include "common/glibc.h"
#include "preload/base/proc.h"
#include "preload/base/real.h"
#include "preload/base/state_lock.h"
#include "preload/check/misuse.h"
#include "preload/events/events.h"

/* A short spin is no wait worth publishing, and the clock costs more than a look at the lock. */
enum { QUIET_SPINS = 256, SPINS_PER_CLOCK = 1024 };

static LOCK_TYPE(spin_type, .name = "spin lock", .state = lock_state_of_word,
		 .traits = TRAIT_SPINS | TRAIT_LAX | TRAIT_MAYBE_SHARED);

static struct lock as_lock(pthread_spinlock_t *spin)
{
	return lock_at(spin, &spin_type, 0);
}

/* A spin lock has no room to say that it is destroyed, so the latest are kept here until an init.
 */
static pthread_spinlock_t **destroyed_slot(pthread_spinlock_t *spin)
{
	static pthread_spinlock_t *destroyed[512];
	return &destroyed[address_bucket(spin, COUNT_OF(destroyed))];
}

static bool take_if_destroyed(pthread_spinlock_t *spin)
{
	pthread_spinlock_t **slot = destroyed_slot(spin);
	return UNLIKELY(LOAD(*slot) == spin) &&
	       __atomic_exchange_n(slot, NULL, __ATOMIC_RELAXED) == spin;
}

/* Zeroed memory is a free spin lock on some machines, and another process may have made a shared
 * one anew; neither passes an init call here. */
static void check_life(struct attempt *attempt, pthread_spinlock_t *spin)
{
	if (!take_if_destroyed(spin) || !spin_is_held(&(pthread_spinlock_t){0}) || !state_lock())
		return;
	bool private = proc_mapping_of(spin).sharing == SHARING_PRIVATE;
	state_unlock();
	if (private)
		misuse_after_destroy(attempt->self, &attempt->claim, false);
}

static bool spin_a_while(pthread_spinlock_t *spin, int spins)
{
	for (; spins > 0; spins--) {
		if (!spin_is_held(spin) && real.pthread_spin_trylock(spin) == 0)
			return true;
		core_pause(1);
	}
	return false;
}

EXPORT int pthread_spin_lock(pthread_spinlock_t *spin)
{
	struct attempt attempt;
	bool held = spin_is_held(spin);
	if (!attempt_begin(&attempt, as_lock(spin), 0, CALLER))
		return real.pthread_spin_lock(spin);
	check_life(&attempt, spin);
	if (held || real.pthread_spin_trylock(spin) != 0) {
		struct core_watch *watch = attempt_watch(&attempt);
		int64_t due = 0;
		for (int spins = QUIET_SPINS; !spin_a_while(spin, spins); spins = SPINS_PER_CLOCK) {
			if (clock_now(CLOCK_MONOTONIC) >= due) {
				int64_t slice = watch->tick(watch);
				due = clock_now(CLOCK_MONOTONIC) + slice;
			}
		}
	}
	attempt_end(&attempt, true);
	return 0;
}

EXPORT int pthread_spin_trylock(pthread_spinlock_t *spin)
{
	struct attempt attempt;
	bool watched = attempt_begin(&attempt, as_lock(spin), CLAIM_TRY, CALLER);
	if (watched)
		check_life(&attempt, spin);
	int error = real.pthread_spin_trylock(spin);
	if (watched)
		attempt_end(&attempt, !error);
	return error;
}

EXPORT int pthread_spin_unlock(pthread_spinlock_t *spin)
{
	bool held = spin_is_held(spin);
	struct thread *self = checker_enter();
	if (self && !event_released(self, spin, CALLER)) {
		struct claim call = claim_at(self, as_lock(spin), CALLER);
		misuse_check_unlock(self, &call, !held, true);
	}
	int error = real.pthread_spin_unlock(spin);
	if (self)
		checker_leave();
	return error;
}

EXPORT int pthread_spin_init(pthread_spinlock_t *spin, int shared)
{
	bool looks_held = spin_is_held(spin);
	take_if_destroyed(spin);
	struct thread *self = checker_enter();
	if (self) {
		event_lifetime_ends(self, as_lock(spin), looks_held, false, INITIALISES, CALLER);
		event_made(self, as_lock(spin), CALLER);
		checker_leave();
	}
	return real.pthread_spin_init(spin, shared);
}

EXPORT int pthread_spin_destroy(pthread_spinlock_t *spin)
{
	bool held = spin_is_held(spin);
	struct thread *self = checker_enter();
	if (self) {
		if (event_lifetime_ends(self, as_lock(spin), held, false, DESTROYS, CALLER))
			STORE(*destroyed_slot(spin), spin);
		checker_leave();
	}
	return real.pthread_spin_destroy(spin);
}
