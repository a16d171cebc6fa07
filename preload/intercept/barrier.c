/* pthread barriers. Nothing is predicted from them, but they count toward a standstill. */
#include "preload/base/real.h"
#include "preload/check/layout.h"
#include "preload/intercept/blocking.h"

static LOCK_TYPE(barrier_type, .name = "barrier", .role = ROLE_EVENT);

EXPORT int pthread_barrier_wait(pthread_barrier_t *barrier)
{
	checker_ensure_started();
	bool is_private = layout_read_flag(FLAG_BARRIER_SHARED, barrier) == FLAG_CLEAR;
	struct lock lock = lock_at(barrier, &barrier_type, is_private ? 0 : TRAIT_SHARED);
	bool watched = blocking_begin(WAIT_EVENT, lock, true, CALLER);
	if (watched)
		blocking_publish();
	int result = real.pthread_barrier_wait(barrier);
	/* One thread's return shows that the whole round has been woken. */
	wakeup_done(wakeup_begin(barrier, true, (struct wakeup_call){0}));
	if (watched)
		blocking_end(false);
	return result;
}

EXPORT int pthread_barrier_init(pthread_barrier_t *barrier, const pthread_barrierattr_t *attributes,
				unsigned count)
{
	checker_ensure_started();
	blocking_check_ending(lock_at(barrier, &barrier_type, 0), INITIALISES, CALLER);
	return real.pthread_barrier_init(barrier, attributes, count);
}

EXPORT int pthread_barrier_destroy(pthread_barrier_t *barrier)
{
	checker_ensure_started();
	if (!blocking_begin_destroy(lock_at(barrier, &barrier_type, 0), CALLER))
		return real.pthread_barrier_destroy(barrier);
	blocking_publish();
	int error = real.pthread_barrier_destroy(barrier);
	blocking_end(false);
	return error;
}
