/* CPython's global interpreter lock, as a lock named "GIL".
 *
 * The interpreter calls its own functions directly, but builds the GIL from pthread calls. Those of
 * the module that contains it, and of no other, are redirected here. A GIL is recognised as it is
 * made, by where its two conds lie. Its `locked` changes only under its mutex, so comparing that
 * field as the mutex is taken and released tells exactly who takes or drops the GIL. Its inner
 * mutexes and conds are not watched. */
#include "preload/base/real.h"
#include "preload/base/state_lock.h"
#include "preload/intercept/libraries/families.h"
#include "preload/intercept/libraries/lock_api.h"
#include "preload/record/outbox.h"

/* The end of struct _gil_runtime_state, which has kept this shape from 3.7 on. */
struct python_gil {
	unsigned long interval;
	void *last_holder;
	int locked;
	unsigned long switch_number;
	pthread_cond_t cond;
	pthread_mutex_t mutex;
	pthread_cond_t switch_cond;
	pthread_mutex_t switch_mutex;
};

enum { FIRST_INTERVAL = 5000, GILS_MOST = 128 };

/* Each subinterpreter may have its own. */
static struct gil {
	_Alignas(64) struct python_gil *python; /* NULL if the slot is free */
	/* Under its mutex. */
	int was_locked;
	uint8_t layout; /* enum layout_verdict */
} gils[GILS_MOST];
static _Atomic uint32_t gils_end;
static bool any_was_found;

/* While the thread waits for a GIL: when the checks are next to run, and otherwise 0. */
static THREAD_LOCAL int64_t next_tick;

static LOCK_TYPE(gil_type, .name = "interpreter lock", .interpreter = true);

/* The GIL that a mutex or cond is part of, or NULL. */
INLINE struct gil *gil_around(raw_value part)
{
	for (struct gil *gil = gils, *end = gils + gils_end; gil < end; gil++)
		if (part - (raw_value)LOAD(gil->python) < sizeof(struct python_gil))
			return gil;
	return NULL;
}

static struct lock as_lock(const struct gil *gil)
{
	return lock_at(gil->python, &gil_type, 0);
}

/* Inside the checker. A GIL is held when it is destroyed, and when a fork's child makes it anew. */
static void forget(struct thread *self, struct python_gil *python)
{
	struct claim claim;
	if (state_lock()) {
		struct thread *holder = thread_holding(python, &claim);
		if (holder)
			thread_revoke(holder, python);
		state_unlock();
	}
	thread_catch_up(self);
	node_forget_address(python);
}

static struct gil *take_slot(struct python_gil *python)
{
	for (uint32_t i = 0; i < GILS_MOST; i++) {
		if (!gils[i].python) {
			STORE(gils[i].python, python);
			gils_end = gils_end > i ? gils_end : i + 1;
			return &gils[i];
		}
	}
	return NULL;
}

static void adopt(struct python_gil *python)
{
	struct thread *self = checker_enter();
	if (!self)
		return;
	forget(self, python);
	if (state_lock()) {
		struct gil *gil = gil_around((raw_value)python);
		if (gil || (gil = take_slot(python))) {
			struct lock lock = as_lock(gil);
			gil->layout = LAYOUT_UNTESTED;
			mark_read(&lock);
			node_set_name(node_require(&lock), "GIL");
			STORE(any_was_found, true);
		}
		state_unlock();
	}
	checker_leave();
}

static WRAPPER(wrap_cond_init)
{
	static THREAD_LOCAL raw_value previous;
	struct python_gil *python = (void *)(a - offsetof(struct python_gil, switch_cond));
	bool follows = previous == (raw_value)python + offsetof(struct python_gil, cond);
	previous = a;
	if (follows && (gil_around(a) || (memory_is_readable((uintptr_t)python) &&
					  python->interval == FIRST_INTERVAL)))
		adopt(python);
	return binding->real(a, b, c, d);
}

static WRAPPER(wrap_cond_destroy)
{
	struct gil *gil = gil_around(a);
	struct thread *self = gil ? checker_enter() : NULL;
	if (self) {
		forget(self, gil->python);
		if (state_lock()) {
			STORE(gil->python, NULL);
			state_unlock();
		}
		checker_leave();
	}
	return binding->real(a, b, c, d);
}

static WRAPPER(wrap_mutex_lock)
{
	struct gil *gil = gil_around(a);
	if (!gil)
		return binding->real(a, b, c, d);
	int error = real.pthread_mutex_lock((pthread_mutex_t *)a);
	if (a == (raw_value)&gil->python->mutex)
		gil->was_locked = LOAD(gil->python->locked);
	return (raw_value)error;
}

/* The wait for a GIL is a loop of timed waits, so the checks run between them. */
static void keep_waiting(struct gil *gil, struct caller caller)
{
	struct attempt attempt;
	int64_t now = clock_now(CLOCK_MONOTONIC);
	if (!next_tick && attempt_begin(&attempt, as_lock(gil), 0, caller)) {
		attempt_publish(&attempt, BY_SLICES);
		next_tick = now + FIRST_SLICE;
	} else if (next_tick && now >= next_tick) {
		next_tick = now + wait_tick();
	}
}

static WRAPPER(wrap_cond_timedwait)
{
	struct gil *gil = gil_around(a);
	if (!gil)
		return binding->real(a, b, c, d);
	if (gil->layout == LAYOUT_AS_EXPECTED && gil->was_locked)
		keep_waiting(gil, CALLER);
	int error = real.pthread_cond_timedwait((pthread_cond_t *)a, (pthread_mutex_t *)b,
						(const struct timespec *)c);
	if (b == (raw_value)&gil->python->mutex)
		gil->was_locked = LOAD(gil->python->locked);
	return (raw_value)error;
}

static WRAPPER(wrap_cond_wait)
{
	return gil_around(a) ? (raw_value)real.pthread_cond_wait((pthread_cond_t *)a,
								 (pthread_mutex_t *)b)
			     : binding->real(a, b, c, d);
}

static WRAPPER(wrap_cond_signal)
{
	return gil_around(a) ? (raw_value)real.pthread_cond_signal((pthread_cond_t *)a)
			     : binding->real(a, b, c, d);
}

/* A thread that finds the interpreter shutting down leaves its wait without the GIL. */
static void end_wait(bool taken)
{
	struct thread *self = checker.self;
	next_tick = 0;
	attempt_end(&(struct attempt){.self = self,
				      .claim = self->wait.claim,
				      .blocked = true,
				      .order_checked = true},
		    taken);
}

static void note_taken(struct gil *gil, struct caller caller)
{
	struct attempt attempt;
	if (attempt_begin(&attempt, as_lock(gil), 0, caller))
		library_end_attempt(&attempt);
}

/* A program that embeds Python may drop the GIL in another thread than took it. */
static void note_dropped(struct gil *gil, struct caller caller)
{
	if (LIKELY(library_drop_newest((raw_value)gil->python))) {
		checker_leave_fast(0);
		return;
	}
	struct thread *self = checker_enter();
	if (!self)
		return;
	if (!event_released(self, gil->python, caller))
		library_released_anothers(self, lock_at(gil->python, &gil_type, TRAIT_OWNERLESS),
					  caller);
	checker_leave();
}

/* The first thing that is done with a new GIL is to take it. */
static NOINLINE void test_layout(struct gil *gil, const struct binding *binding)
{
	bool as_expected = gil->was_locked == 0 && gil->python->locked == 1;
	gil->layout = as_expected ? LAYOUT_AS_EXPECTED : LAYOUT_UNKNOWN;
	if (!as_expected)
		families_tell_unwatched(binding->user, "Python",
					"the GIL does not work as expected");
}

static WRAPPER(wrap_mutex_unlock)
{
	struct gil *gil = gil_around(a);
	if (!gil)
		return binding->real(a, b, c, d);
	if (a != (raw_value)&gil->python->mutex)
		return (raw_value)real.pthread_mutex_unlock((pthread_mutex_t *)a);
	if (UNLIKELY(gil->layout == LAYOUT_UNTESTED))
		test_layout(gil, binding);
	int change = gil->layout == LAYOUT_AS_EXPECTED ? gil->python->locked - gil->was_locked : 0;
	/* A drop is noted before another thread can take the GIL. */
	if (change < 0)
		note_dropped(gil, CALLER);
	int error = real.pthread_mutex_unlock((pthread_mutex_t *)a);
	if (UNLIKELY(next_tick))
		end_wait(change > 0);
	else if (change > 0)
		note_taken(gil, CALLER);
	return (raw_value)error;
}

/* By the time that Python starts a thread, it has made its GIL. */
static WRAPPER(wrap_thread_create)
{
	if (!__atomic_exchange_n(&any_was_found, true, __ATOMIC_RELAXED))
		families_tell_unwatched(binding->user, "Python", "the GIL was not found");
	return binding->real(a, b, c, d);
}

void gil_wrap(struct library *library)
{
	redirect_import(library, "pthread_cond_init", wrap_cond_init);
	redirect_import(library, "pthread_cond_destroy", wrap_cond_destroy);
	redirect_import(library, "pthread_cond_wait", wrap_cond_wait);
	redirect_import(library, "pthread_cond_timedwait", wrap_cond_timedwait);
	redirect_import(library, "pthread_cond_signal", wrap_cond_signal);
	redirect_import(library, "pthread_mutex_lock", wrap_mutex_lock);
	redirect_import(library, "pthread_mutex_unlock", wrap_mutex_unlock);
	redirect_import(library, "pthread_create", wrap_thread_create);
}
