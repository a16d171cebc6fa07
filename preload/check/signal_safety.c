/* Either half may be seen first. A handler's use is kept in the lock's node. The other half is
 * every acquisition of every lock, too many to keep. Each thread keeps its latest in a small table,
 * which is also how the fast path knows that it has nothing new to tell, and the process keeps its
 * earliest. */
#include "preload/check/signal_safety.h"

#include "preload/base/state_lock.h"
#include "preload/record/finding.h"
#include "preload/state/signals.h"

#include <string.h>

enum { EARLIEST_BITS = 12 };
static struct exposure earliest[1 << EARLIEST_BITS];

/* These two spare a program with many locks the cache misses of the table and of the nodes. */
static uint64_t earliest_taken[COUNT_OF(earliest) / 64];
static bool handlers_have_locked;

static size_t earliest_place(uint64_t hash)
{
	return hash >> (64 - EARLIEST_BITS);
}

static bool can_block(const struct lock *lock, struct sighting in_handler, struct sighting outside)
{
	return !(in_handler.read && outside.read) || lock->traits & TRAIT_WRITERS_FIRST;
}

static void report(const struct lock *lock, const struct node_notes *notes, struct sighting outside)
{
	if (!can_block(lock, notes->in_handler, outside) ||
	    lock_flags(lock) & (NODE_EXEMPT | NODE_HANDED_OFF))
		return;
	const char *special = lock_type_of(lock->type)->signal_advice;
	/* One report for each place in a handler, however many places hold the lock. */
	struct finding *finding = finding_open(
		KIND_SIGNAL_UNSAFE, SEVERITY_WARNING, bug_of(notes->in_handler.stack, 0),
		special ? special
			: "Block the signal wherever the lock is held, or let the handler only set "
			  "a flag or write to a pipe.");
	if (!finding)
		return;
	const char *name = sigabbrev_np(notes->signal);
	if (name)
		finding_title(finding, "lock shared unsafely with the SIG%s handler", name);
	else
		finding_title(finding, "lock shared unsafely with the handler of signal %d",
			      notes->signal);
	struct thread_info thread = thread_info_of(notes->in_handler.thread);
	step_stack(finding_step(finding, "{thread} takes {lock} in the handler", &thread, lock),
		   "at", notes->in_handler.stack);
	thread = thread_info_of(outside.thread);
	step_stack(finding_step(finding, "{thread} holds {lock} where the signal can come", &thread,
				lock),
		   "taken at", outside.stack);
	finding_remark(finding, "If the signal comes while the lock is held, the handler waits for "
				"its own thread.");
}

static bool recall(const struct lock *lock, const struct node_notes *notes, struct exposure seen)
{
	struct sighting outside = {seen.stack, seen.thread, seen.read};
	if (seen.tag - seen.open != claim_hash(lock->key, seen.read ? (uint32_t)CLAIM_READ : 0U) ||
	    !seen.stack || !(seen.open & signal_bit(notes->signal)) ||
	    !can_block(lock, notes->in_handler, outside))
		return false;
	report(lock, notes, outside);
	return true;
}

static void recall_exposures(const struct lock *lock, const struct node_notes *notes)
{
	for (uint32_t mode = 0; mode <= CLAIM_READ; mode++) {
		uint64_t hash = claim_hash(lock->key, mode);
		if (recall(lock, notes, earliest[earliest_place(hash)]))
			return;
		FOR_EACH_THREAD (thread)
			if (recall(lock, notes, *thread_exposure(thread, hash)))
				return;
	}
}

static void note_handler_use(struct thread *self, const struct claim *claim)
{
	int number = self->handled_signal;
	uintptr_t handler = signals_handler_of(number);
	const struct node_notes *known = node_notes(node_peek(&claim->lock));
	if (!handler || (known->signal == number && known->handler == handler) || !state_lock())
		return;
	node_id id = node_require(&claim->lock);
	struct node_notes *notes = node_require_notes(id);
	if (notes) {
		notes->in_handler = (struct sighting){claim->stack, self->info.serial,
						      claim->mode & CLAIM_READ};
		notes->signal = number;
		notes->handler = handler;
		node_get(id)->flags |= NODE_IN_HANDLER;
		STORE(handlers_have_locked, true);
		self->made_edge = true;
		recall_exposures(&claim->lock, notes);
	}
	state_unlock();
}

/* The mask can change in ways that no wrapper sees, so the kernel is asked again for a new place.
 */
static signal_bits open_signals(struct thread *self, stack_id stack)
{
	stack_id *checked = &self->mask_checked_at[stack % COUNT_OF(self->mask_checked_at)];
	if (self->unblocked & signal_bit(SIGKILL) || *checked != stack) {
		self->unblocked = ~signals_change(SIG_BLOCK, 0) & ~signal_bit(SIGKILL);
		*checked = stack;
	}
	return LOAD(signals_handled) & self->unblocked;
}

static void keep_if_earliest(struct thread *self, uint64_t hash, const struct exposure *exposure)
{
	size_t place = earliest_place(hash);
	uint64_t *taken = &earliest_taken[place / 64], bit = UINT64_C(1) << place % 64;
	if (LOAD(*taken) & bit || !state_lock())
		return;
	earliest[place] = *exposure;
	STORE(*taken, *taken | bit);
	self->made_edge = true;
	state_unlock();
}

static void note_exposure(struct thread *self, const struct claim *claim)
{
	uint64_t hash = claim_hash(claim->lock.key, claim->mode);
	struct exposure *slot = thread_exposure(self, hash);
	signal_bits open = LOAD(signals_handled) & self->unblocked;
	/* While a signal is held back, the mask is the checker's. */
	if (!open || slot->tag == hash + open || checker.duties & DUTY_SIGNAL)
		return;
	bool reentrant = claim->lock.traits & TRAIT_REENTRANT;
	if (!(open = open_signals(self, claim->stack)))
		return;
	*slot = (struct exposure){hash + open, open, reentrant ? 0 : claim->stack,
				  self->info.serial & INT32_MAX, claim->mode & CLAIM_READ};
	if (slot->stack)
		keep_if_earliest(self, hash, slot);
	node_id id = reentrant || !LOAD(handlers_have_locked) ? 0 : node_peek(&claim->lock);
	if (!id || !(node_get(id)->flags & NODE_IN_HANDLER) || !state_lock())
		return;
	const struct node_notes *notes = node_notes(node_find(&claim->lock));
	if (notes->signal && open & signal_bit(notes->signal) &&
	    signals_handler_of(notes->signal) == notes->handler)
		report(&claim->lock, notes,
		       (struct sighting){claim->stack, self->info.serial, slot->read});
	state_unlock();
}

void signal_safety_check(struct thread *self, const struct claim *claim)
{
	if (!LOAD(signals_handled))
		return;
	if (self->handled_signal && !(claim->mode & (CLAIM_TRY | CLAIM_TIMED)) &&
	    !(claim->lock.traits & TRAIT_REENTRANT))
		note_handler_use(self, claim);
	if (!(claim->mode & CLAIM_MASKED))
		note_exposure(self, claim);
}

void signal_safety_check_held(struct thread *self)
{
	FOR_EACH_HELD (entry, &self->held)
		note_exposure(self, &entry->claim);
}
