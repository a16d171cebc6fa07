/* A slot's tag is the claim's hash plus the open signals. If the hold had gates, 16 bits that name
 * the held locks are added as well, so that the fast path brings a hold under other locks here.
 * The slot keeps the hold with the fewest gates. */
#include "preload/check/signal_safety_exposures.h"

#include "common/order_rules.h"
#include "preload/base/state_lock.h"
#include "preload/state/signals.h"

/* After this many changes of gates, a lock that no handler may wait for is left to the fast path.
 */
enum { MISSES_MOST = 15 };
enum { EARLIEST_BITS = 12 };

static struct exposure earliest[1 << EARLIEST_BITS];
static uint32_t earliest_threads[COUNT_OF(earliest)];
/* A bit for each slot spares a program with many locks the cache misses of the table. */
static uint64_t earliest_taken[COUNT_OF(earliest) / 64], earliest_gated[COUNT_OF(earliest) / 64];

static size_t earliest_place(uint64_t hash)
{
	return hash >> (64 - EARLIEST_BITS);
}

static bool is_of(const struct exposure *exposure, uint64_t hash)
{
	return exposure->open && exposure->tag - exposure->open - hash <= UINT16_MAX;
}

/* Never 0. The lowest bit is that of the gate. */
static uint16_t gate_tag(gate_word gate)
{
	return (uint16_t)((gate >> 1) * UINT64_C(0x9e3779b97f4a7c15) >> 50 << 2 | 2 | (gate & 1));
}

static unsigned gate_count(const struct exposure *exposure)
{
	return exposure->more_gates ? 3 : exposure->gates[1] ? 2 : exposure->gates[0] != 0;
}

bool exposure_excludes(const struct exposure *exposure, uint64_t gate)
{
	return gates_exclude(exposure->gates[0], gate_tag(gate)) ||
	       gates_exclude(exposure->gates[1], gate_tag(gate));
}

static void note_gates(struct exposure *exposure, const struct held_list *held,
		       const struct held *end)
{
	unsigned count = 0;
	for (const struct held *entry = held->base + held->leading_gaps;
	     entry < end && !exposure->more_gates; entry++) {
		const struct claim *gate = &entry->claim;
		if (gate->lock.address && count == COUNT_OF(exposure->gates))
			exposure->more_gates = true;
		else if (gate->lock.address)
			exposure->gates[count++] =
				gate_tag(gate_of(gate->lock.key, gate->mode & CLAIM_READ));
	}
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

static bool has_fewer_gates(const struct exposure *fresh, const struct exposure *kept)
{
	return gate_count(fresh) < gate_count(kept);
}

static void keep_if_earliest(struct thread *self, uint64_t hash, const struct exposure *fresh)
{
	size_t place = earliest_place(hash);
	uint64_t *taken = &earliest_taken[place / 64], *gated = &earliest_gated[place / 64];
	uint64_t bit = UINT64_C(1) << place % 64;
	struct exposure *kept = &earliest[place];
	if (LOAD(*taken) & bit && !(LOAD(*gated) & bit && is_of(kept, hash) &&
				    !(kept->open & ~fresh->open) && has_fewer_gates(fresh, kept)))
		return;
	if (!state_lock())
		return;
	*kept = *fresh;
	earliest_threads[place] = self->info.serial;
	STORE(*taken, *taken | bit);
	STORE(*gated, fresh->gates[0] ? *gated | bit : *gated & ~bit);
	self->made_edge = true;
	state_unlock();
}

bool exposure_note(struct thread *self, const struct claim *claim, const struct held *end,
		   bool matters, struct exposure *fresh)
{
	uint64_t hash = claim_hash(claim->lock.key, claim->mode);
	struct exposure *slot = thread_exposure(self, hash);
	signal_bits open = LOAD(signals_handled) & self->unblocked;
	uint64_t under = slot->tag - (hash + open), chain = (uint16_t)self->held.chain;
	/* While a signal is held back, the mask is the checker's. */
	if (!open || !under || (under == chain && end == self->held.top) ||
	    checker.duties & DUTY_SIGNAL)
		return false;
	*fresh = (struct exposure){.stack = claim->stack & EXPOSURE_STACK_MASK,
				   .read = claim->mode & CLAIM_READ,
				   .reentrant = (claim->lock.traits & TRAIT_REENTRANT) != 0};
	note_gates(fresh, &self->held, end);
	bool replaces = under > UINT16_MAX || has_fewer_gates(fresh, slot);
	if (!replaces) {
		if (slot->misses < MISSES_MOST)
			slot->misses++;
		slot->tag = hash + open + (matters || slot->misses < MISSES_MOST ? chain : 0);
		if (!matters)
			return false;
	}
	if (!(fresh->open = open_signals(self, claim->stack)))
		return false;
	fresh->tag = hash + fresh->open + (fresh->gates[0] ? chain : 0);
	if (!is_of(slot, hash) || slot->open != fresh->open || has_fewer_gates(fresh, slot)) {
		*slot = *fresh;
		keep_if_earliest(self, hash, fresh);
	}
	return true;
}

static bool covers(const struct exposure *exposure, uint64_t hash, signal_bits open)
{
	return is_of(exposure, hash) && !(open & ~exposure->open) && !exposure->reentrant;
}

bool exposure_is_known(struct thread *self, uint64_t key, signal_bits open)
{
	uint64_t hash = claim_hash(key, 0);
	return covers(thread_exposure(self, hash), hash, open) ||
	       covers(&earliest[earliest_place(hash)], hash, open);
}

/* Holds under other gates may have gone by unkept, so the owner is made to tell of its next. */
static void reopen(struct exposure *slot, uint64_t hash, const struct exposure *seen)
{
	uint64_t tag = seen->tag;
	__atomic_compare_exchange_n(&slot->tag, &tag, hash + seen->open + 1, false,
				    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

void exposures_visit(uint64_t key, exposure_visitor *visit, void *context)
{
	for (uint32_t mode = 0; mode <= CLAIM_READ; mode++) {
		uint64_t hash = claim_hash(key, mode);
		size_t place = earliest_place(hash);
		if (is_of(&earliest[place], hash))
			visit(&earliest[place], earliest_threads[place], context);
		FOR_EACH_THREAD (thread) {
			struct exposure *slot = thread_exposure(thread, hash), seen = *slot;
			if (!is_of(&seen, hash))
				continue;
			if (seen.gates[0])
				reopen(slot, hash, &seen);
			visit(&seen, thread->info.serial, context);
		}
	}
}
