#include "preload/intercept/libraries/lock_api.h"

#include "preload/base/state_lock.h"
#include "preload/check/misuse.h"
#include "preload/check/order.h"
#include "preload/intercept/blocking.h"
#include "preload/record/outbox.h"

_Static_assert(sizeof(struct lock_api) <= BINDING_ROOM, "it is kept beside a binding");
_Static_assert(CLAIM_READ == 1, "it is an index into try_lock");

static const volatile void *pointer(raw_value address)
{
	return (const volatile void *)address;
}

static uint32_t first_word(raw_value address)
{
	return LOAD(*(const volatile uint32_t *)address);
}

/* Whether a first word of 0 means that the lock is free, and nothing else does. */
static bool shows_if_free(const struct lock_type *type)
{
	return type->traits & TRAIT_RELEASED_UNSEEN;
}

struct lock_api *lock_api_keep(struct library *library, struct lock_api api)
{
	if (!shows_if_free(api.type) && !api.sample_fits)
		api.layout = LAYOUT_AS_EXPECTED;
	return redirect_keep(library, &api, sizeof api);
}

static bool is_unmarked(const struct lock_type *type, raw_value sample)
{
	return (!type->mark_offset || !*(const uint64_t *)(sample + type->mark_offset)) &&
	       (!type->short_mark_offset || !first_word(sample + type->short_mark_offset));
}

static bool layout_is_as_expected(const struct lock_api *api)
{
	uint64_t memory[32] = {0};
	raw_value sample = (raw_value)memory;
	if (!api->try_lock[0] || !api->unlock ||
	    !(api->try_lock[0](sample, 0, 0, 0) & api->try_mask))
		return false;
	bool fits = is_unmarked(api->type, sample) &&
		    (!shows_if_free(api->type) || first_word(sample)) &&
		    (!api->sample_fits || api->sample_fits(memory));
	api->unlock(sample, 0, 0, 0);
	fits &= is_unmarked(api->type, sample) && !(shows_if_free(api->type) && first_word(sample));
	if (api->destroy)
		api->destroy(sample, 0, 0, 0);
	return fits;
}

/* Not when the library is loaded, since its constructors have not run by then. */
static NOINLINE bool test_layout(struct lock_api *api)
{
	if (!checker_enter())
		return false;
	uint8_t untested = LAYOUT_UNTESTED,
		verdict = layout_is_as_expected(api) ? LAYOUT_AS_EXPECTED : LAYOUT_UNKNOWN;
	if (__atomic_compare_exchange_n(&api->layout, &untested, verdict, false, __ATOMIC_RELAXED,
					__ATOMIC_RELAXED) &&
	    verdict == LAYOUT_UNKNOWN)
		outbox_notice(
			"library-layout",
			"this library's %s is not laid out as expected, so it is not checked; "
			"hangs are still explained",
			api->type->name);
	checker_leave();
	return LOAD(api->layout) == LAYOUT_AS_EXPECTED;
}

bool lock_api_is_usable(struct lock_api *api)
{
	uint8_t verdict = LOAD(api->layout);
	return LIKELY(verdict == LAYOUT_AS_EXPECTED) ||
	       (verdict == LAYOUT_UNTESTED && test_layout(api));
}

/* Readers are counted in the lower half, and the others in the upper. */
static _Atomic uint32_t *users_of(raw_value address)
{
	static struct {
		_Alignas(64) _Atomic uint32_t count;
	} table[512];
	return &table[address_bucket(pointer(address), COUNT_OF(table))].count;
}

static unsigned users_shift(uint32_t mode)
{
	return mode & CLAIM_READ ? 0 : 16;
}

bool users_add(raw_value address, uint32_t mode)
{
	uint32_t before = atomic_fetch_add_explicit(
		users_of(address), UINT32_C(1) << users_shift(mode), memory_order_relaxed);
	return mode & CLAIM_READ ? before >> users_shift(0) : before;
}

/* The thread may never have been counted, if it took the lock out of sight. */
void users_remove(raw_value address, uint32_t mode)
{
	_Atomic uint32_t *users = users_of(address);
	uint32_t count = atomic_load_explicit(users, memory_order_relaxed);
	while (count >> users_shift(mode) & UINT16_MAX &&
	       !atomic_compare_exchange_weak_explicit(users, &count,
						      count - (UINT32_C(1) << users_shift(mode)),
						      memory_order_relaxed, memory_order_relaxed))
		continue;
}

static bool is_unordered(const struct lock_api *api, raw_value address)
{
	return api->ends_unseen && !dynamic_module_at((const void *)address);
}

/* No order leads to a lock that was only tried, so such a lock is in no cycle. */
static uint32_t mode_of_hold(const struct lock_api *api, raw_value address, uint32_t mode)
{
	return is_unordered(api, address) ? mode | CLAIM_TRY : mode;
}

/* Writers go first, but not before a thread that has a recursive lock already. */
static void prepare_hold(const struct lock_api *api, struct claim *claim)
{
	claim->mode = mode_of_hold(api, (raw_value)claim->lock.address, claim->mode);
	if (claim->lock.traits & TRAIT_NESTS && held_find(&checker.self->held, claim->lock.address))
		claim->lock.traits &= (uint16_t)~TRAIT_WRITERS_FIRST;
}

void library_taken(const struct lock_api *api, raw_value address, stack_id stack, uint32_t mode,
		   uint16_t traits)
{
	struct claim claim = {lock_at(pointer(address), api->type, traits), stack, mode};
	prepare_hold(api, &claim);
	thread_catch_up(checker.self);
	event_acquired(checker.self, &claim, false);
	checker_leave();
}

static raw_value try_lock(const struct lock_api *api, raw_value address, uint32_t mode)
{
	return api->try_lock[mode & CLAIM_READ](address, 0, 0, 0) & api->try_mask;
}

static raw_value try_a_while(const struct lock_api *api, raw_value address, uint32_t mode)
{
	raw_value result = try_lock(api, address, mode);
	for (unsigned pauses = RETRY_FIRST_PAUSES;
	     !result && !settings.options.profile && pauses <= RETRY_PAUSES_MOST; pauses *= 2) {
		core_pause(pauses);
		result = try_lock(api, address, mode);
	}
	return result;
}

/* Leaves the checker for a call that is not expected to block. The order is checked first, as it
 * would be before a wait: Abseil may abort on finding an inversion itself. */
static void expect_no_wait(struct attempt *attempt, const struct lock_api *api)
{
	struct claim claim = attempt->claim;
	if (thread_holds_any() && !held_find(&attempt->self->held, claim.lock.address)) {
		prepare_hold(api, &claim);
		mark_make(&claim.lock, &attempt->self->random);
		order_check(attempt->self, &claim);
	}
	attempt->inside = false;
	checker_leave();
}

static void prepare_to_block(struct attempt *attempt, const struct lock_api *api)
{
	struct lock *lock = &attempt->claim.lock;
	mark_make(lock, &attempt->self->random);
	if (is_unordered(api, (raw_value)lock->address))
		library_leave_unordered(lock);
}

void library_leave_unordered(const struct lock *lock)
{
	node_id id = node_peek(lock);
	if ((id && node_get(id)->flags & NODE_UNORDERED) || !state_lock())
		return;
	if ((id = node_require(lock)))
		node_get(id)->flags |= NODE_UNORDERED;
	state_unlock();
}

void library_end_attempt(struct attempt *attempt)
{
	mark_read(&attempt->claim.lock);
	if (checker.bits == CHECKER_INSIDE && attempt->claim.lock.key &&
	    fast_acquired(attempt->self, attempt->claim))
		checker_leave();
	else
		attempt_end(attempt, true);
}

static raw_value finish(struct attempt *attempt, const struct lock_api *api, raw_value result,
			bool taken)
{
	if (taken && attempt->inside)
		prepare_hold(api, &attempt->claim);
	else if (taken)
		attempt->claim.mode = mode_of_hold(api, (raw_value)attempt->claim.lock.address,
						   attempt->claim.mode);
	if (taken && attempt->inside)
		library_end_attempt(attempt);
	else
		attempt_end(attempt, taken);
	return result;
}

raw_value library_acquire_slowly(const struct library_call *call, raw_value lock, uint32_t mode)
{
	struct lock_api *api = call->binding->api;
	struct attempt attempt;
	if (!lock_api_is_usable(api) ||
	    !attempt_begin(&attempt, library_lock(lock, api->type, api), mode, call->caller))
		return library_call_real(call);
	raw_value result;
	if (mode & CLAIM_TRY) {
		bool taken = (result = library_call_real(call)) & api->try_mask;
		if (taken && api->counts_users)
			users_add(lock, mode);
		return finish(&attempt, api, result, taken);
	}
	if (!api->counts_users && (result = try_a_while(api, lock, mode)))
		return finish(&attempt, api, result, true);
	if (api->counts_users && !users_add(lock, mode)) {
		expect_no_wait(&attempt, api);
	} else {
		prepare_to_block(&attempt, api);
		attempt_block_in_call(&attempt);
	}
	checker_pass_calls();
	result = library_call_real(call);
	return finish(&attempt, api, result, !(mode & CLAIM_TIMED) || result & api->try_mask);
}

bool library_released_anothers(struct thread *self, struct lock lock, struct caller caller)
{
	struct claim held;
	if (!state_lock())
		return false;
	bool has_holder = thread_holding(lock.address, &held) != NULL;
	state_unlock();
	if (has_holder) {
		struct claim call = claim_at(self, lock, caller);
		misuse_check_unlock(self, &call, false,
				    lock.traits & (TRAIT_LAX | TRAIT_OWNERLESS));
	}
	return has_holder;
}

raw_value library_release(const struct library_call *call, raw_value lock)
{
	struct lock_api *api = call->binding->api;
	struct thread *self = lock_api_is_usable(api) ? checker_enter() : NULL;
	if (!self)
		return library_call_real(call);
	if (api->counts_users)
		users_remove(lock, call->binding->mode);
	bool known = event_released(self, pointer(lock), call->caller);
	if (shows_if_free(api->type) && !first_word(lock)) {
		struct claim claim =
			claim_at(self, lock_at(pointer(lock), api->type, 0), call->caller);
		misuse_check_unlock(self, &claim, true, false);
	} else if (!known) {
		known = library_released_anothers(self, lock_at(pointer(lock), api->type, 0),
						  call->caller);
	}
	checker_leave();
	/* If the library took the lock itself, the pthread lock inside it was seen being taken. */
	if (known)
		checker_pass_calls();
	raw_value result = library_call_real(call);
	checker_stop_passing();
	return result;
}

static void erase_mark(const struct lock_type *type, raw_value lock)
{
	if (type->mark_offset)
		STORE(*(volatile uint64_t *)(lock + type->mark_offset), 0);
	if (type->short_mark_offset)
		STORE(*(volatile uint32_t *)(lock + type->short_mark_offset), 0);
}

/* Memory that is being initialised may hold anything, so it is not asked whether it is held. */
static void end_life(const struct library_call *call, raw_value address, enum lock_ending ending)
{
	const struct lock_type *type = call->binding->api->type;
	struct lock lock = lock_at(pointer(address), type, 0);
	struct thread *self = checker_enter();
	if (self) {
		bool held = ending == DESTROYS &&
			    (shows_if_free(type) ? first_word(address) != 0
						 : lock_state(&lock).owner ||
							   held_find(&self->held, lock.address));
		event_lifetime_ends(self, lock, held, false, ending, call->caller);
		struct held *left = held_find(&self->held, lock.address);
		if (left)
			held_remove(&self->held, left);
		checker_leave();
	}
	erase_mark(type, address);
}

raw_value library_begin_life(const struct library_call *call, raw_value lock)
{
	struct lock_api *api = call->binding->api;
	if (!lock_api_is_usable(api))
		return library_call_real(call);
	end_life(call, lock, INITIALISES);
	raw_value result = library_call_real(call);
	struct thread *self = settings.options.classes ? checker_enter() : NULL;
	if (self) {
		event_made(self, lock_at(pointer(lock), api->type, 0), call->caller);
		checker_leave();
	}
	return result;
}

raw_value library_end_life(const struct library_call *call, raw_value lock)
{
	if (lock_api_is_usable(call->binding->api))
		end_life(call, lock, DESTROYS);
	return library_call_real(call);
}

/* The claim by which the thread will hold the lock after the wait. It has no address if the lock
 * was taken out of sight, or stays held because it is held twice. */
static struct claim claim_to_retake(const struct library_call *call, struct library_wait wait)
{
	const struct lock_api *api = call->binding->api;
	if (wait.takes)
		return (struct claim){.lock = lock_at(pointer(wait.lock), api->type, 0),
				      .mode = wait.mode};
	const struct held *hold = held_find(&checker.self->held, pointer(wait.lock));
	if (!hold || hold->extra_reads)
		return (struct claim){0};
	return (struct claim){.lock = hold->claim.lock, .mode = hold->claim.mode & CLAIM_READ};
}

raw_value library_wait(const struct library_call *call, struct library_wait what)
{
	struct lock_api *api = call->binding->api;
	struct wait *wait = lock_api_is_usable(api) ? blocking_begin(WAIT_EVENT, what.event,
								     !what.timed, call->caller)
						    : NULL;
	if (!wait)
		return library_call_real(call);
	if (what.timed)
		wait->deadline = 0;
	struct claim retake = claim_to_retake(call, what);
	bool counted = retake.lock.address && api->counts_users;
	if (retake.lock.address)
		blocking_release(wait, retake.lock, mode_of_hold(api, what.lock, retake.mode),
				 call->caller);
	if (counted && !what.takes)
		users_remove(what.lock, retake.mode);
	blocking_publish();
	checker_pass_calls();
	raw_value result = library_call_real(call);
	if (counted)
		users_add(what.lock, retake.mode);
	blocking_end(true);
	return result;
}

raw_value library_acquire(const struct library_call *call, raw_value lock, uint32_t mode)
{
	const struct lock_api *api = call->binding->api;
	raw_value result = api->counts_users || api->ends_unseen
				   ? 0
				   : library_take_quickly(lock, api->type, api, mode, call->caller);
	return LIKELY(result) ? result : library_acquire_slowly(call, lock, mode);
}

WRAPPER(wrap_lock)
{
	return library_acquire(THIS_CALL, a, binding->mode);
}

WRAPPER(wrap_unlock)
{
	if (UNLIKELY(binding->api->counts_users || !library_drop_newest(a)))
		return library_release(THIS_CALL, a);
	raw_value result = binding->real(a, b, c, d);
	checker_leave_fast(0);
	return result;
}

WRAPPER(wrap_init)
{
	return library_begin_life(THIS_CALL, a);
}

WRAPPER(wrap_destroy)
{
	return library_end_life(THIS_CALL, a);
}

raw_value library_wake(const struct library_call *call, raw_value event, bool all)
{
	struct wakeup wakeup = blocking_wake(pointer(event), all, call->caller);
	raw_value result = library_call_real(call);
	wakeup_done(wakeup);
	return result;
}

WRAPPER(wrap_signal)
{
	return library_wake(THIS_CALL, a, false);
}

WRAPPER(wrap_broadcast)
{
	return library_wake(THIS_CALL, a, true);
}

WRAPPER(wrap_event_life)
{
	wakeups_forget(pointer(a));
	return binding->real(a, b, c, d);
}
