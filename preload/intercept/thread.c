/* Creating, joining and cancelling threads, and their keys. */
#include "preload/intercept/thread.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/events/thread_life.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/mutex.h"

#include <errno.h>

static size_t default_stack_size(void)
{
	pthread_attr_t attributes;
	size_t size = 0;
	pthread_attr_init(&attributes);
	pthread_attr_getstacksize(&attributes, &size);
	pthread_attr_destroy(&attributes);
	return size;
}

struct thread_start *thread_start_new(struct thread_start start, struct caller caller)
{
	if (!start.stack_size)
		start.stack_size = default_stack_size();
	struct thread *self = checker_enter();
	if (!self)
		return NULL;
	unwind_set_landmark(LANDMARK_THREAD_START, (uintptr_t)thread_start_run);
	start.stack = stack_capture(&self->stacks, caller);
	start.creator = self->info.tid;
	struct thread_start *copy = NULL;
	if (state_lock()) {
		if ((copy = arena_take(sizeof *copy)))
			*copy = start;
		state_unlock();
	}
	if (copy)
		live_threads++;
	checker_leave();
	return copy;
}

void thread_start_free(struct thread_start *start)
{
	/* A new thread is counted by its own record from here on. */
	bool inside = checker_enter();
	live_threads--;
	if (!inside)
		return;
	if (state_lock()) {
		arena_give(start, sizeof *start);
		state_unlock();
	}
	checker_leave();
}

NOINLINE void *thread_start_run(void *record)
{
	struct thread_start start = *(struct thread_start *)record;
	thread_start_free(record);
	thread_watch_end();
	if (checker.self) {
		checker.self->info.creator = start.creator;
		checker.self->info.created = start.stack;
		stack_cache_set_thread_stack(&checker.self->stacks, start.stack_size);
	}
	void *result = start.routine ? start.routine(start.argument)
				     : (void *)(intptr_t)start.c11_routine(start.argument);
	/* Stacks end at this frame, so the call must not be a jump. */
	__asm__ volatile("" : "+r"(result));
	return result;
}

EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
			  void *(*routine)(void *), void *argument)
{
	struct thread_start wanted = {.routine = routine, .argument = argument};
	if (attributes)
		pthread_attr_getstacksize(attributes, &wanted.stack_size);
	struct thread_start *start = thread_start_new(wanted, CALLER);
	if (!start)
		return real.pthread_create(thread, attributes, routine, argument);
	int error = real.pthread_create(thread, attributes, thread_start_run, start);
	if (error)
		thread_start_free(start);
	return error;
}

/* The kernel's id of a thread's CPU clock holds its tid; 0 if the thread has ended. */
static int32_t tid_of(pthread_t thread)
{
	clockid_t clock;
	return thread && pthread_getcpuclockid(thread, &clock) == 0 ? ~clock >> 3 : 0;
}

/* The thread's descriptor may lie on a stack that the program has unmapped meanwhile. Unwatched,
 * its joiner would then sleep for ever. */
static int join_in_slices(pthread_t thread, void **result)
{
	for (int64_t slice = FIRST_SLICE;;) {
		struct timespec until = timespec_of(clock_now(CLOCK_MONOTONIC) + slice);
		int error = real.pthread_clockjoin_np(thread, result, CLOCK_MONOTONIC, &until);
		if (error != ETIMEDOUT)
			return error;
		for (slice = wait_tick(); !memory_is_readable(thread); slice = wait_tick())
			real.nanosleep(&(struct timespec){slice / SECOND, slice % SECOND}, NULL);
	}
}

int thread_join(pthread_t thread, void **result, struct caller caller)
{
	checker_ensure_started();
	int32_t tid = tid_of(thread);
	struct wait *wait = tid ? blocking_begin(WAIT_JOIN, (struct lock){0}, true, caller) : NULL;
	if (!wait)
		return real.pthread_join(thread, result);
	wait->target = tid;
	wait->watched = wait->cancellable = true;
	blocking_publish();
	int error = join_in_slices(thread, result);
	blocking_end(false);
	return error;
}

EXPORT int pthread_join(pthread_t thread, void **result)
{
	return thread_join(thread, result, CALLER);
}

/* The target may not run for a while, and its wait must not count as a deadlock meanwhile. */
EXPORT int pthread_cancel(pthread_t thread)
{
	if (checker_enter()) {
		int32_t tid = tid_of(thread);
		if (state_lock()) {
			struct thread *target = thread_with_tid(tid);
			if (target)
				STORE(target->cancelled, true);
			state_unlock();
		}
		checker_leave();
	}
	int error = real.pthread_cancel(thread);
	watch_after_cancel();
	return error;
}

EXPORT int pthread_key_create(pthread_key_t *key, void (*destructor)(void *))
{
	checker_ensure_started();
	if (!destructor)
		plan9port_key_is_made(__builtin_return_address(0));
	int error = real.pthread_key_create(key, destructor);
	return error == EAGAIN && thread_life_give_up_key()
		       ? real.pthread_key_create(key, destructor)
		       : error;
}
OLD_NAME(pthread_key_create);
