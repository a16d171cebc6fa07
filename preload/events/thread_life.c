#include "preload/events/thread_life.h"

#include "preload/base/state_lock.h"
#include "preload/check/exit.h"
#include "preload/check/standstill.h"
#include "preload/events/checker.h"

#include <limits.h>
#include <pthread.h>
#include <sys/prctl.h>

enum { INLINE_KEYS = 32 };

static pthread_key_t end_key;

struct thread *thread_life_begin(void)
{
	struct thread *self = thread_adopt();
	if (!self)
		return NULL;
	if (end_key < INLINE_KEYS)
		pthread_setspecific(end_key, self);
	checker.self = self;
	bool thorough = settings.options.classes || !settings.direct_mutex;
	checker.bits = (checker.bits & ~(uint32_t)CHECKER_UNKNOWN) |
		       (thorough ? CHECKER_THOROUGH : 0) |
		       (settings.options.profile ? CHECKER_PROFILING : 0);
	return self;
}

/* Asks to be called again until the last round, so that the program's destructors come first. */
static void on_thread_end(void *record)
{
	struct thread *self = record;
	/* Cancelled inside the checker: what its clean-up handlers released went unseen. */
	if (checker.bits & CHECKER_INSIDE) {
		held_clear(&self->held);
		checker_leave();
	}
	if (++self->destructor_rounds < PTHREAD_DESTRUCTOR_ITERATIONS) {
		pthread_setspecific(end_key, self);
		return;
	}
	if (!checker_enter())
		return;
	wait_end(self);
	self->made_edge |= held_count(&self->held) > 0;
	if (self->made_edge)
		SYSTEM(prctl, PR_GET_NAME, self->info.name);
	if (state_lock()) {
		exit_check(self);
		thread_mark_ended(self);
		state_unlock();
	}
	wait_prepare(self, WAIT_SLEEP, &(struct claim){0});
	wait_publish(self);
	checker_leave();
	standstill_linger(NULL, NULL);
	if (checker_enter()) {
		wait_end(self);
		checker_leave();
	}
}

/* Destructors run in the order of their keys, so this takes the last key that needs no allocation.
 */
bool thread_life_start(void)
{
	pthread_key_t spare[INLINE_KEYS];
	size_t count = 0;
	int error;
	while (!(error = pthread_key_create(&end_key, on_thread_end)) && end_key < INLINE_KEYS - 1)
		spare[count++] = end_key;
	while (count > 0)
		pthread_key_delete(spare[--count]);
	return !error;
}

void thread_watch_end(void)
{
	if (checker.self && end_key >= INLINE_KEYS)
		pthread_setspecific(end_key, checker.self);
}
