/* Creating and joining threads. */
#include "preload/intercept/thread.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/events/thread_life.h"
#include "preload/intercept/blocking.h"

#include <errno.h>

struct birth *birth_begin(struct birth birth, struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return NULL;
	unwind_set_landmark(LANDMARK_THREAD_START, (uintptr_t)birth_run);
	birth.stack = stack_capture(&self->stacks, caller);
	birth.creator = self->info.tid;
	struct birth *copy = NULL;
	if (state_lock()) {
		if ((copy = arena_take(sizeof *copy)))
			*copy = birth;
		state_unlock();
	}
	if (copy)
		live_threads++;
	checker_leave();
	return copy;
}

void birth_cancel(struct birth *birth)
{
	/* A new thread is counted by its own record from here on. */
	bool inside = checker_enter();
	live_threads--;
	if (!inside)
		return;
	if (state_lock()) {
		arena_give(birth, sizeof *birth);
		state_unlock();
	}
	checker_leave();
}

NOINLINE void *birth_run(void *record)
{
	struct birth birth = *(struct birth *)record;
	birth_cancel(record);
	thread_watch_end();
	if (checker.self) {
		checker.self->info.creator = birth.creator;
		checker.self->info.created = birth.stack;
	}
	void *result = birth.routine ? birth.routine(birth.argument)
				     : (void *)(intptr_t)birth.c11_routine(birth.argument);
	/* Stacks end at this frame, so the call must not be a jump. */
	__asm__ volatile("" : "+r"(result));
	return result;
}

EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
			  void *(*routine)(void *), void *argument)
{
	struct birth *birth =
		birth_begin((struct birth){.routine = routine, .argument = argument}, CALLER);
	if (!birth)
		return real.pthread_create(thread, attributes, routine, argument);
	int error = real.pthread_create(thread, attributes, birth_run, birth);
	if (error)
		birth_cancel(birth);
	return error;
}

struct join_call {
	pthread_t thread;
	void **result;
};

static int join_until(void *context, clockid_t clock, const struct timespec *until)
{
	const struct join_call *call = context;
	return real.pthread_clockjoin_np(call->thread, call->result, clock, until);
}

static int join_in_slices(void *context)
{
	return deadline_wait(join_until, context, NO_DEADLINE, FIRST_SLICE);
}

/* The kernel's id of a thread's CPU clock holds its tid; 0 if the thread has ended. */
static int32_t tid_of(pthread_t thread)
{
	clockid_t clock;
	return thread && pthread_getcpuclockid(thread, &clock) == 0 ? ~clock >> 3 : 0;
}

int thread_join(pthread_t thread, void **result, struct caller caller)
{
	checker_ensure_started();
	int32_t tid = tid_of(thread);
	struct wait *wait = tid ? blocking_begin(WAIT_JOIN, (struct lock){0}, true, caller) : NULL;
	if (!wait)
		return real.pthread_join(thread, result);
	wait->target = tid;
	wait->sliced = true;
	blocking_publish();
	int error = blocking_cancellable(join_in_slices, &(struct join_call){thread, result});
	blocking_end(false);
	return error;
}

EXPORT int pthread_join(pthread_t thread, void **result)
{
	return thread_join(thread, result, CALLER);
}
