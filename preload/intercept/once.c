#include "preload/intercept/once.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/recursion.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/mutex.h"
#include "preload/intercept/unwinding.h"
#include "preload/state/mark.h"

#include <errno.h>

static LOCK_TYPE(once_type, .name = "once", .state = lock_state_of_word, .role = ROLE_INITIALIZER,
		 .restarts_after_fork = true);

struct once_call {
	pthread_once_t *once;
	void (*routine)(void);
	stack_id stack;
};

/* glibc passes the routine no argument. */
static THREAD_LOCAL struct once_call current_call;

bool initializer_wait_begin(const volatile void *address, uint16_t type, struct caller caller)
{
	struct lock lock = {.address = address, .type = type, .traits = TRAIT_UNMARKED};
	mark_read(&lock);
	struct wait *wait = blocking_begin(WAIT_LOCK, lock, true, caller);
	if (!wait)
		return false;
	wait->sliced = true;
	wait->state = lock_state(&lock);
	if (checker.self->initializer_count && wait->state.word)
		recursion_check_blocked(checker.self);
	wait_publish(checker.self);
	checker_leave();
	return true;
}

void initializer_begin(const volatile void *address, uint16_t type, stack_id stack)
{
	struct thread *self = checker_enter();
	if (!self)
		return;
	wait_end(self);
	if (self->initializer_count < INITIALIZERS_MOST)
		self->initializers[self->initializer_count] =
			(struct initializer){address, stack, type};
	__atomic_store_n(&self->initializer_count, self->initializer_count + 1, __ATOMIC_RELEASE);
	checker_leave();
}

void initializer_end(const volatile void *address)
{
	struct thread *self = checker_enter();
	if (!self)
		return;
	uint32_t count = self->initializer_count, at = count;
	/* Fibers may finish them in any order, and on another thread. */
	while (address && count <= INITIALIZERS_MOST && at > 0 &&
	       self->initializers[at - 1].address != address)
		at--;
	if (at > 0) {
		if (count <= INITIALIZERS_MOST)
			self->initializers[at - 1] = self->initializers[count - 1];
		STORE(self->initializer_count, count - 1);
	}
	checker_leave();
}

static void end_innermost(void)
{
	initializer_end(NULL);
}

DEFINE_PERSONALITY(once_personality, end_innermost)

static NOINLINE void call_routine(void (*routine)(void))
{
	UNDER_PERSONALITY(once_personality, routine());
}

static void run_routine(void)
{
	struct once_call call = current_call;
	initializer_begin(call.once, lock_type_id(&once_type), call.stack);
	call_routine(call.routine);
	initializer_end(call.once);
}

/* Nobody is, in the child of a fork that interrupted it; glibc then starts it again. */
static bool is_being_run(pthread_once_t *once)
{
	bool found = false;
	struct claim claim;
	if (!checker_enter())
		return false;
	if (state_lock()) {
		found = thread_holding(once, &claim) != NULL;
		state_unlock();
	}
	checker_leave();
	return found;
}

/* glibc has no timed once, but wakes everyone who sleeps on its word. */
static void await_other_thread(pthread_once_t *once)
{
	int64_t slice = FIRST_SLICE;
	for (int word; (word = LOAD(*once)) & ONCE_RUNNING;) {
		if (futex_sleep(once, (uint32_t)word, slice) != -ETIMEDOUT)
			continue;
		if (!is_being_run(once))
			return;
		slice = wait_tick();
	}
}

int once_run(pthread_once_t *once, void (*routine)(void), struct caller caller)
{
	if (!initializer_wait_begin(once, lock_type_id(&once_type), caller))
		return real.pthread_once(once, routine);
	await_other_thread(once);
	/* A signal handler may run another once before glibc calls back. */
	struct once_call outer = current_call;
	current_call = (struct once_call){once, routine, checker.self->wait.claim.stack};
	int error = real.pthread_once(once, run_routine);
	current_call = outer;
	blocking_end(false);
	return error;
}

EXPORT int pthread_once(pthread_once_t *once, void (*routine)(void))
{
	if (LIKELY(__atomic_load_n(once, __ATOMIC_ACQUIRE) & ONCE_DONE && settings.checking))
		return 0;
	return once_run(once, routine, CALLER);
}
EXPORT extern __typeof__(pthread_once) __pthread_once
	__attribute__((alias("pthread_once"), nonnull(1, 2)));
