/* flockfile. The C library's own functions take a stream's lock out of sight, and are not seen.
 *
 * These are the C library's functions, which every program has, so they are wrapped in the usual
 * way. The real ones are found at the first call, which costs start-up nothing. */
#include "preload/base/state_lock.h"
#include "preload/intercept/libraries/lock_api.h"

#include <stdio.h>

static LOCK_TYPE(stream_type, .name = "FILE", .traits = TRAIT_LAX | TRAIT_REENTRANT | TRAIT_NESTS);

static raw_value try_stream(raw_value stream, raw_value b, raw_value c, raw_value d);

static struct lock_api api = {.type = &stream_type,
			      .try_lock = {try_stream},
			      .try_mask = RETURNS_INT,
			      .layout = LAYOUT_AS_EXPECTED};
static bool any_was_locked;

static real_function *next(real_function **known, const char *name)
{
	real_function *function = LOAD(*known);
	if (UNLIKELY(!function))
		STORE(*known, function = (real_function *)dynamic_next_function(name));
	return function;
}

/* ftrylockfile returns 0 for success, and otherwise an error that the program may want. */
static THREAD_LOCAL int try_error;

static raw_value try_stream(raw_value stream, raw_value b, raw_value c, raw_value d)
{
	static real_function *known;
	try_error = (int)next(&known, "ftrylockfile")(stream, b, c, d);
	return try_error == 0;
}

static bool is_watched(void)
{
	checker_ensure_started();
	return !(settings.options.ignore & IGNORE_STDIO);
}

static void acquire(FILE *stream, real_function *function, uint32_t mode, struct caller caller)
{
	struct binding binding = {.real = function, .api = &api};
	struct library_call call = {&binding, {(raw_value)stream}, caller};
	if (UNLIKELY(!LOAD(any_was_locked)))
		STORE(any_was_locked, true);
	if (is_watched())
		library_acquire(&call, (raw_value)stream, mode);
	else
		library_call_real(&call);
}

EXPORT void flockfile(FILE *stream)
{
	static real_function *known;
	acquire(stream, next(&known, __func__), 0, CALLER);
}

EXPORT int ftrylockfile(FILE *stream)
{
	acquire(stream, try_stream, CLAIM_TRY, CALLER);
	return try_error;
}

EXPORT void funlockfile(FILE *stream)
{
	static real_function *known;
	struct binding binding = {.real = next(&known, __func__), .api = &api};
	struct library_call call = {&binding, {(raw_value)stream}, CALLER};
	if (library_drop_newest((raw_value)stream)) {
		library_call_real(&call);
		checker_leave_fast(0);
	} else if (is_watched()) {
		library_release(&call, (raw_value)stream);
	} else {
		library_call_real(&call);
	}
}

/* A thread may close a stream that it has locked. One that another has locked waits its turn. */
static void forget(FILE *stream)
{
	struct thread *self = LOAD(any_was_locked) ? checker_enter() : NULL;
	if (!self)
		return;
	struct held *hold = held_find(&self->held, stream);
	if (hold)
		held_remove(&self->held, hold);
	node_forget_address(stream);
	checker_leave();
}

EXPORT int fclose(FILE *stream)
{
	static real_function *known;
	forget(stream);
	return (int)next(&known, __func__)((raw_value)stream, 0, 0, 0);
}

EXPORT int pclose(FILE *stream)
{
	static real_function *known;
	forget(stream);
	return (int)next(&known, __func__)((raw_value)stream, 0, 0, 0);
}
