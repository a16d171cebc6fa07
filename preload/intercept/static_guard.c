/* The guards of C++ statics (Itanium C++ ABI, section 3.3.3).
 *
 * These are implemented, not forwarded: the C++ library may have been loaded privately, where no
 * look-up finds it, and a look-up takes the loader lock. The word is used as libstdc++ uses it, so
 * a copy of that library linked into some module can share a guard with this code. */
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/once.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/single_threaded.h>

static LOCK_TYPE(guard_type, .name = "static initializer", .state = lock_state_of_word,
		 .role = ROLE_INITIALIZER);

enum { GUARD_DONE = 1, GUARD_RUNNING = 1 << 8, GUARD_AWAITED = 1 << 16 };

EXPORT int __cxa_guard_acquire(uint32_t *guard);
EXPORT void __cxa_guard_release(uint32_t *guard);
EXPORT void __cxa_guard_abort(uint32_t *guard);

/* A sanitizer has to see the guards itself. */
static void *sanitizers_own(const char *name)
{
	checker_ensure_started();
	return settings.under_sanitizer ? real_find(name) : NULL;
}

/* With one thread, libstdc++ throws for a static that needs itself. */
static int fail_as_the_library_would(uint32_t *guard)
{
	int (*next)(uint32_t *) = real_find("__cxa_guard_acquire");
	if (!next)
		abort();
	return next(guard);
}

static stack_id stack_of(struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return 0;
	stack_id stack = stack_capture(&self->stacks, caller);
	checker_leave();
	return stack;
}

/* Returns the guard word that ended the wait. */
static uint32_t await_other_thread(uint32_t *guard, struct caller caller)
{
	bool watched = initializer_wait_begin(guard, lock_type_id(&guard_type), caller);
	int64_t slice = FIRST_SLICE;
	uint32_t word;
	while (!__libc_single_threaded && ((word = __atomic_load_n(guard, __ATOMIC_ACQUIRE)) &
					   (GUARD_RUNNING | GUARD_DONE)) == GUARD_RUNNING) {
		struct timespec length = timespec_of(slice);
		if (__atomic_compare_exchange_n(guard, &word, word | GUARD_AWAITED, false,
						__ATOMIC_RELAXED, __ATOMIC_RELAXED) &&
		    SYSTEM(futex, guard, FUTEX_WAIT, word | GUARD_AWAITED, &length) == -ETIMEDOUT)
			slice = watched ? wait_tick() : SECOND;
	}
	if (watched)
		blocking_end(false);
	return __atomic_load_n(guard, __ATOMIC_ACQUIRE);
}

int __cxa_guard_acquire(uint32_t *guard)
{
	int (*next)(uint32_t *) = sanitizers_own("__cxa_guard_acquire");
	if (next)
		return next(guard);
	uint32_t word = 0;
	while (!__atomic_compare_exchange_n(guard, &word, GUARD_RUNNING, false, __ATOMIC_ACQUIRE,
					    __ATOMIC_ACQUIRE)) {
		if (word & GUARD_DONE || await_other_thread(guard, CALLER) & GUARD_DONE)
			return 0;
		if (__libc_single_threaded)
			return fail_as_the_library_would(guard);
		word = 0;
	}
	initializer_begin(guard, lock_type_id(&guard_type), stack_of(CALLER));
	return 1;
}

static void finish(uint32_t *guard, uint32_t word, const char *name)
{
	void (*next)(uint32_t *) = sanitizers_own(name);
	if (next) {
		next(guard);
		return;
	}
	initializer_end(guard);
	if (__atomic_exchange_n(guard, word, __ATOMIC_RELEASE) & GUARD_AWAITED)
		SYSTEM(futex, guard, FUTEX_WAKE, INT_MAX);
}

void __cxa_guard_release(uint32_t *guard)
{
	finish(guard, GUARD_DONE, __func__);
}

void __cxa_guard_abort(uint32_t *guard)
{
	finish(guard, 0, __func__);
}
