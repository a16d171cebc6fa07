#include "preload/intercept/once.h"

#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/check/recursion.h"
#include "preload/events/unwinding.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/mutex.h"
#include "preload/state/mark.h"

static LOCK_TYPE(once_type, .name = "once", .state = lock_state_of_word, .role = ROLE_INITIALIZER,
		 .restarts_after_fork = true);

struct once_call {
	pthread_once_t *once;
	void (*routine)(void);
	stack_id stack;
};

/* glibc passes the routine no argument. */
static THREAD_LOCAL struct once_call current_call;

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

int once_run(pthread_once_t *once, void (*routine)(void), struct caller caller)
{
	struct wait *wait = blocking_begin(WAIT_LOCK, lock_at(once, &once_type, 0), true, caller);
	if (!wait)
		return real.pthread_once(once, routine);
	struct thread *self = checker.self;
	mark_read(&wait->claim.lock);
	wait->state = lock_state(&wait->claim.lock);
	/* Most calls that come here run the routine themselves, and need no alarm. */
	wait->opaque = wait->watched = wait->state.word & ONCE_RUNNING;
	if (self->initializer_count && wait->state.word)
		recursion_check_blocked(self);
	end_wait_when_unwound();
	wait_publish(self);
	checker_leave();
	watch_arm(self);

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
