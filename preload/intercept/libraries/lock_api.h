/* What the families of library locks share: a description of one type of lock in one loaded
 * library, and the code that turns calls on such a lock into events.
 *
 * Each call reaches the library's real function. The pthread calls that it makes in turn pass
 * through unwatched, so a lock that is built on others appears once, under its own address.
 *
 * A library may also take or release a lock by itself, out of sight. So an unlock without a known
 * holder is never a finding unless the lock's own word says that it is free. state/stale_holds.h
 * deals with the reverse. */
#pragma once

#include "preload/events/events.h"
#include "preload/events/fast.h"
#include "preload/intercept/libraries/redirect.h"
#include "preload/state/identity.h"

enum layout_verdict { LAYOUT_UNTESTED, LAYOUT_AS_EXPECTED, LAYOUT_UNKNOWN };

/* Masks for what a try returns: a C++ bool, or an int. */
#define RETURNS_BOOL UINT32_C(0xff)
#define RETURNS_INT UINT32_MAX

struct lock_api {
	const struct lock_type *type;
	/* Exclusive, and for reading. They are called with the lock and zeros. */
	real_function *try_lock[2];
	uint32_t try_mask;
	/* Set if there is no try, or if a try that succeeds does less than a lock call would. */
	bool counts_users;
	/* Set if the library does not tell when such a lock ends. One that is not static then takes
	 * no part in orders, since it might inherit those of an earlier lock at its address. */
	bool ends_unseen;
	/* Whether the holder of this lock may take it again, for a type where that varies. */
	bool (*may_nest)(const volatile void *lock);

	/* If the type reads or writes the lock's bytes, the first call tests that on a zeroed
	 * sample. `sample_fits`, if set, is shown the sample while it is held. */
	uint8_t layout; /* enum layout_verdict */
	real_function *unlock, *destroy;
	bool (*sample_fits)(const void *sample);
};

/* One call of a wrapped function. */
struct library_call {
	const struct binding *binding;
	raw_value arguments[4];
	struct caller caller;
};

/* Only in a wrapper itself, whose parameters have these names. */
#define THIS_CALL (&(struct library_call){binding, {a, b, c, d}, CALLER})
#define WRAPPER(name)                                                      \
	raw_value name(raw_value a, raw_value b, raw_value c, raw_value d, \
		       const struct binding *binding)

/* The copy of `api` for a library's bindings to point to. */
struct lock_api *lock_api_keep(struct library *library, struct lock_api api);
/* Outside the checker. If not, its calls are passed on as they came. */
bool lock_api_is_usable(struct lock_api *api);

INLINE raw_value library_call_real(const struct library_call *call)
{
	const raw_value *with = call->arguments;
	return call->binding->real(with[0], with[1], with[2], with[3]);
}

/* These make the call, and return its result. */

/* With CLAIM_TRY or CLAIM_TIMED, the result says whether the lock was taken. */
raw_value library_acquire(const struct library_call *call, raw_value lock, uint32_t mode);
/* The same, once library_take_quickly has failed. */
raw_value library_acquire_slowly(const struct library_call *call, raw_value lock, uint32_t mode);
raw_value library_release(const struct library_call *call, raw_value lock);
raw_value library_begin_life(const struct library_call *call, raw_value lock);
raw_value library_end_life(const struct library_call *call, raw_value lock);

/* A wait for `event`, which ends with `lock` held. */
struct library_wait {
	struct lock event;
	raw_value lock;
	bool timed;
	bool takes; /* the lock is not held before, and is taken in `mode` */
	uint32_t mode;
};

raw_value library_wait(const struct library_call *call, struct library_wait what);
raw_value library_wake(const struct library_call *call, raw_value event, bool all);

/* Wrappers for functions whose first argument is the lock or event. */
wrapper_function wrap_lock, wrap_unlock, wrap_init, wrap_destroy;
wrapper_function wrap_signal, wrap_broadcast, wrap_event_life;

/* Counts the threads that hold or want what is at an address, for what cannot be tried. Addresses
 * may share a count, so "yes" only means that the thread may have to wait. */
bool users_add(raw_value address, uint32_t mode);
void users_remove(raw_value address, uint32_t mode);

/* The rest is the usual acquire and release, which a family may compile for one type. */

INLINE struct lock library_lock(raw_value address, const struct lock_type *type,
				const struct lock_api *api)
{
	const volatile void *at = (const volatile void *)address;
	bool nests = !type->short_mark_offset && api->may_nest && api->may_nest(at);
	return lock_at(at, type, nests ? TRAIT_NESTS : 0);
}

/* Notes a lock that has just been taken, whatever is new about it, and leaves the checker. */
void library_taken(const struct lock_api *api, raw_value address, stack_id stack, uint32_t mode,
		   uint16_t traits);

/* Takes a free lock from a known stack. Returns what the try did, or 0 with nothing done. */
INLINE raw_value library_take_quickly(raw_value address, const struct lock_type *type,
				      const struct lock_api *api, uint32_t mode,
				      struct caller caller)
{
	if (UNLIKELY(checker.bits || LOAD(api->layout) != LAYOUT_AS_EXPECTED))
		return 0;
	struct thread *self = checker_enter_fast();
	const struct remembered_stack *known = stack_recall(&self->stacks, caller);
	if (UNLIKELY(!known))
		return (raw_value)checker_leave_fast(0);
	struct claim claim = {library_lock(address, type, api), known->stack, mode};
	raw_value result = api->try_lock[mode & CLAIM_READ](address, 0, 0, 0) & api->try_mask;
	if (UNLIKELY(!result))
		return (raw_value)checker_leave_fast(0);
	if (type->short_mark_offset) {
		claim.lock.key = mark_short_key(claim.lock.address, type->short_mark_offset);
	} else {
		struct lock marked = claim.lock;
		mark_read(&marked);
		claim.lock.key = marked.key;
	}
	if (LIKELY(claim.lock.key && fast_acquired(self, claim)))
		checker_leave_fast(0);
	else
		library_taken(api, address, claim.stack, mode, claim.lock.traits);
	return result;
}

/* Drops the thread's newest hold if it is of this lock, and is then inside the checker. */
INLINE bool library_drop_newest(raw_value address)
{
	if (UNLIKELY(checker.bits))
		return false;
	struct thread *self = checker_enter_fast();
	struct held *newest = fast_newest(self, (const volatile void *)address);
	if (UNLIKELY(!newest || newest->extra_reads))
		return checker_leave_fast(0);
	held_pop_fast(&self->held, newest, newest->claim.mode);
	return true;
}

/* Inside the checker: the thread releases a lock that is not among those it holds. If another
 * thread does, that hold ends, and this returns true. With TRAIT_OWNERLESS that is no finding. */
bool library_released_anothers(struct thread *self, struct lock lock, struct caller caller);
/* Inside the checker: keeps a lock whose key is known out of the order check. */
void library_leave_unordered(const struct lock *lock);
/* As attempt_end, for a lock that was taken without leaving the checker. Quick for a known order.
 */
void library_end_attempt(struct attempt *attempt);
