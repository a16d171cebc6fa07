#include "preload/events/events.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/classes.h"
#include "preload/check/confirm.h"
#include "preload/check/deadlock.h"
#include "preload/check/misuse.h"
#include "preload/check/newborn.h"
#include "preload/check/order.h"
#include "preload/check/profile.h"
#include "preload/check/recursion.h"
#include "preload/check/signal_safety.h"
#include "preload/check/sleep.h"
#include "preload/events/handlers.h"
#include "preload/record/outbox.h"
#include "preload/state/mark.h"
#include "preload/state/stale_holds.h"

struct claim claim_at(struct thread *self, struct lock lock, struct caller caller)
{
	mark_read(&lock);
	return (struct claim){lock, stack_capture(&self->stacks, caller), 0};
}

static int64_t on_tick(struct core_watch *watch)
{
	struct attempt *attempt = (struct attempt *)watch;
	if (attempt->blocked)
		return watch_tick((struct futex_wait){watch->word, watch->value});
	if (checker_enter())
		attempt_publish(attempt, BY_SLICES);
	return FIRST_SLICE;
}

bool attempt_begin(struct attempt *attempt, struct lock lock, uint32_t mode, struct caller caller)
{
	struct thread *self = checker_enter();
	if (!self)
		return false;
	outbox_saw_lock();
	stack_id stack = stack_capture_for(&self->stacks, caller, lock.address);
	*attempt = (struct attempt){.watch = {.tick = on_tick},
				    .self = self,
				    .claim = {lock, stack, mode},
				    .inside = true};
	/* The handler has jumped out instead of returning. */
	if (checker.bits & CHECKER_HANDLER &&
	    !(stack_get(attempt->claim.stack)->flags & STACK_IN_HANDLER))
		signals_left_handler(self);
	if (self->held.no_sleep_count && lock.traits & TRAIT_QUEUES && !(mode & CLAIM_TRY))
		sleep_check(self, &attempt->claim, SLEEP_QUEUES);
	if (UNLIKELY(confirm_is_on()))
		confirm_hold_back(self, &attempt->claim);
	return true;
}

static bool has_hint(const struct lock *lock)
{
	return lock_type_of(lock->type)->has_hint;
}

static void prepare_wait(struct attempt *attempt, enum watching watching)
{
	struct thread *self = attempt->self;
	const struct claim *claim = &attempt->claim;
	if (watching == BY_ALARM_ANNOTATED) {
		self->inner = INNER_NONE;
	} else if (wait_is_on(self->wait.sequence) && self->wait.opaque && !self->inner) {
		wait_suspend(self, &self->other_wait);
		self->inner = INNER_LOCK;
	}
	checker_defer_cancellation();
	struct wait *wait = wait_prepare(self, WAIT_LOCK, claim);
	wait->watched = true;
	wait->opaque = watching != BY_SLICES;
	wait->cancellable = checker.duties & DUTY_CANCEL_TYPE || watching == BY_ALARM_ANNOTATED;
	wait->endless = !(claim->mode & CLAIM_TIMED) && !(claim->lock.traits & TRAIT_SHARED) &&
			watching != BY_ALARM_ANNOTATED;
	wait->state = lock_state(&claim->lock);
	wait->witness = attempt->witness;
	if (attempt->deadline.time) {
		wait->clock = attempt->deadline.clock;
		wait->deadline = nanoseconds_of(attempt->deadline.time);
	}
}

void attempt_publish(struct attempt *attempt, enum watching watching)
{
	struct thread *self = attempt->self;
	struct claim *claim = &attempt->claim;
	/* Only its holder marks a mutex. One without a mark has no edges yet. */
	if (has_hint(&claim->lock))
		mark_read(&claim->lock);
	else
		mark_make(&claim->lock, &self->random);

	holds_drop_stale(self);
	prepare_wait(attempt, watching);
	bool relocks = recursion_check_blocked(self);
	wait_publish(self);
	if (!relocks) {
		if (self->held.no_sleep_count &&
		    !(claim->lock.traits & (TRAIT_SPINS | TRAIT_QUEUES)))
			sleep_check(self, claim, SLEEP_BLOCKS);
		/* The state lock orders this wait against that of another thread which checks too.
		 */
		if (claim->lock.traits & TRAIT_KERNEL_WAITS && state_lock()) {
			deadlock_check(self);
			state_unlock();
		}
		attempt->order_checked = claim->lock.key != 0;
		if (attempt->order_checked) {
			classes_note_use(claim);
			order_check(self, claim);
			signal_safety_check(self, claim);
		}
	}
	if (settings.options.profile)
		profile_blocks(self);
	attempt->blocked = true;
	attempt->inside = false;
	checker_leave();
	if (watching != BY_SLICES)
		watch_arm(self);
}

bool event_wait_ends(struct thread *self)
{
	bool resumes = self->inner == INNER_LOCK;
	self->inner = INNER_NONE;
	if (resumes)
		wait_resume(self, &self->other_wait);
	else
		wait_end(self);
	return resumes;
}

void attempt_end(struct attempt *attempt, bool acquired)
{
	struct thread *self = attempt->self;
	checker_stop_passing();
	if (!attempt->inside && !checker_enter())
		return;
	bool resumes = attempt->blocked && event_wait_ends(self);
	if (acquired)
		event_acquired(self, &attempt->claim, attempt->order_checked);
	if (attempt->blocked && settings.options.profile)
		profile_waited(self, &attempt->claim, acquired);
	checker_leave();
	if (resumes)
		watch_arm(self);
}

/* True if the claim only adds to a read hold that the thread has. */
static bool settle_with_held(struct thread *self, const struct claim *claim)
{
	struct held *earlier = held_find(&self->held, claim->lock.address);
	if (!earlier)
		return false;
	if (locks_are_same(&earlier->claim.lock, &claim->lock) &&
	    (!claims_conflict(claim->mode, earlier->claim.mode) ||
	     claim->lock.traits & TRAIT_NESTS)) {
		recursion_check_reread(self, claim, &earlier->claim);
		earlier->extra_reads++;
		return true;
	}
	/* It was released out of sight: by another process, or by being overwritten. */
	held_remove(&self->held, earlier);
	return false;
}

void event_acquired(struct thread *self, struct claim *claim, bool order_checked)
{
	if (newborn_is_first_taken(self, claim))
		claim->mode |= CLAIM_NEWBORN;
	uint64_t key_before = claim->lock.key;
	if (has_hint(&claim->lock))
		mark_read(&claim->lock);
	bool edge_in_mark =
		has_hint(&claim->lock) && !claim->lock.key && order_mark_newborn(self, claim);
	mark_make(&claim->lock, &self->random);
	if (settle_with_held(self, claim))
		return;
	if (!order_checked || claim->lock.key != key_before) {
		classes_note_use(claim);
		if (!edge_in_mark)
			order_check(self, claim);
		signal_safety_check(self, claim);
	}
	claim->mode &= ~(uint32_t)CLAIM_NEWBORN;
	struct held *entry = held_push(&self->held, claim);
	if (!entry)
		tracking_has_gaps = true;
	else if (settings.options.profile)
		profile_acquired(self, entry);
}

bool event_released(struct thread *self, const volatile void *address, struct caller caller)
{
	struct held *entry = self->held.top - 1;
	if (entry->claim.lock.address != address && !(entry = held_find(&self->held, address)))
		return false;
	if (entry->extra_reads > 0) {
		entry->extra_reads--;
		return true;
	}
	if (settings.options.profile)
		profile_released(self, entry);
	if (settings.options.classes && classes_want_release(&entry->claim))
		classes_note_release(&entry->claim, stack_capture(&self->stacks, caller));
	held_remove(&self->held, entry);
	return true;
}

bool event_lifetime_ends(struct thread *self, struct lock lock, bool is_held, bool keeps_holder,
			 enum lock_ending ending, struct caller caller)
{
	bool was_held = false;
	if (is_held) {
		struct claim claim = claim_at(self, lock, caller);
		was_held = misuse_check_destroy(self, &claim, ending, keeps_holder);
	}
	if (!is_held || !keeps_holder)
		node_forget_address(lock.address);
	if (ending == INITIALISES)
		newborn_note(self, &lock, caller);
	return !was_held;
}

void event_made(struct thread *self, struct lock lock, struct caller caller)
{
	if (!settings.options.classes)
		return;
	mark_make(&lock, &self->random);
	classes_note_birth(&lock, stack_capture(&self->stacks, caller));
}
