#include "preload/check/newborn.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/makers.h"
#include "preload/check/places.h"
#include "preload/state/identity.h"
#include "preload/state/mark.h"

#include <string.h>

THREAD_LOCAL struct births births;

/* The function that made the init call must be on the later stack too, under the same callers. A
 * second call of it from the same place cannot be told from the first. */
static bool compare_stacks(const struct stack *birth, const struct stack *use)
{
	if (!birth->depth || use->depth < birth->depth ||
	    (birth->flags | use->flags) & STACK_TRUNCATED)
		return false;
	const frame_word *maker = use->frames + (use->depth - birth->depth);
	if (memcmp(maker + 1, birth->frames + 1, (birth->depth - 1U) * sizeof *maker) != 0)
		return false;
	uintptr_t start = function_start(frame_pc(birth->frames[0]));
	return start && start == function_start(frame_pc(*maker));
}

static bool maker_is_running(stack_id birth, stack_id use)
{
	/* Each word is a pair of stacks, and the answer for it in the lowest bit. */
	static uint64_t answers[256];
	uint64_t pair = (uint64_t)birth << 32 | (uint64_t)use << 1;
	uint64_t *slot = &answers[mix_bits(pair) % COUNT_OF(answers)], answer = LOAD(*slot);
	if ((answer & ~UINT64_C(1)) == pair)
		return answer & 1;
	if (!state_lock())
		return false;
	bool running = compare_stacks(stack_get(birth), stack_get(use));
	state_unlock();
	STORE(*slot, pair | running);
	return running;
}

/* The first acquisition by any thread marks a lock. With classes=1 its init call has done that,
 * and its notes tell instead. */
static bool was_never_taken(struct lock lock)
{
	if (lock.traits & TRAIT_UNMARKED)
		return false;
	mark_read(&lock);
	if (!lock.key || !settings.options.classes)
		return !lock.key;
	const struct node_notes *notes = node_notes(node_peek(&lock));
	return notes->created_by_init && !notes->released;
}

bool newborn_judge(const struct claim *claim, stack_id birth)
{
	return maker_is_running(birth, claim->stack) && was_never_taken(claim->lock) &&
	       !address_is_static(claim->lock.address);
}
