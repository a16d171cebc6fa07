#include "preload/events/thread_life.h"

#include "preload/base/real.h"
#include "preload/base/state_lock.h"
#include "preload/check/confirm.h"
#include "preload/check/exit.h"
#include "preload/events/alarm.h"
#include "preload/events/checker.h"
#include "preload/record/outbox.h"
#include "preload/state/stale_holds.h"

#include <limits.h>
#include <pthread.h>
#include <sys/prctl.h>

enum { INLINE_KEYS = 32 };

static pthread_key_t end_key;
/* Threads that are giving the key a value, plus KEY_GIVEN_UP once it is the program's. */
static _Atomic uint32_t key_users;
#define KEY_GIVEN_UP (UINT32_C(1) << 31)

static void set_key(struct thread *self)
{
	if (!(key_users++ & KEY_GIVEN_UP))
		pthread_setspecific(end_key, self);
	key_users--;
}

struct thread *thread_life_begin(void)
{
	struct thread *self = thread_adopt();
	if (!self)
		return NULL;
	if (end_key < INLINE_KEYS)
		set_key(self);
	checker.self = self;
	bool thorough = settings.options.classes || !settings.direct_mutex || confirm_is_on();
	checker.bits = (checker.bits & ~(uint32_t)CHECKER_UNKNOWN) |
		       (thorough ? CHECKER_THOROUGH : 0) |
		       (settings.options.profile ? CHECKER_PROFILING : 0);
	return self;
}

/* Asks to be called again until the last round, so that the program's destructors come first. */
static void on_thread_end(void *record)
{
	struct thread *self = record;
	checker_stop_passing();
	/* Cancelled inside the checker: what its clean-up handlers released went unseen. */
	if (checker.bits & CHECKER_INSIDE) {
		held_clear(&self->held);
		checker_leave();
	}
	if (++self->destructor_rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
		set_key(self);
		return;
	}
	if (!checker_enter())
		return;
	wait_end(self);
	self->made_edge |= held_count(&self->held) > 0;
	if (self->made_edge)
		SYSTEM(prctl, PR_GET_NAME, self->info.name);
	if (state_lock()) {
		holds_drop_stale_locked(self);
		exit_check(self);
		thread_mark_ended(self);
		state_unlock();
	}
	checker_leave();
	watch_arm_for_others();
}

/* Destructors run in the order of their keys, so this takes the last key that needs no allocation.
 */
bool thread_life_start(void)
{
	pthread_key_t spare[INLINE_KEYS];
	size_t count = 0;
	int error;
	while (!(error = real.pthread_key_create(&end_key, on_thread_end)) &&
	       end_key < INLINE_KEYS - 1)
		spare[count++] = end_key;
	while (count > 0)
		pthread_key_delete(spare[--count]);
	return !error;
}

void thread_watch_end(void)
{
	if (checker.self && end_key >= INLINE_KEYS)
		set_key(checker.self);
}

bool thread_life_give_up_key(void)
{
	if (!settings.checking || atomic_fetch_or(&key_users, KEY_GIVEN_UP) & KEY_GIVEN_UP)
		return false;
	/* The limit is for a child of fork, in which a user may never finish. */
	for (int naps = 0; key_users != KEY_GIVEN_UP && naps < 1000; naps++)
		system_sleep(MILLISECOND);
	pthread_key_delete(end_key);
	if (checker_enter()) {
		tracking_has_gaps = true;
		outbox_notice("thread-keys",
			      "the program needs every thread-specific key, so the ends of threads "
			      "are no longer seen: locks that they leave held go unreported");
		checker_leave();
	}
	return true;
}
