#include "preload/state/held.h"
#include "tests/unit/unit.h"

#include <string.h>

UNIT_SUITE(held);

enum { LOCKS = 400 };

static char locks[LOCKS];
static uint32_t model[LOCKS], model_count;

static struct claim claim_of(uint32_t number)
{
	struct lock lock = {.address = &locks[number],
			    .key = mix_bits(number + 1),
			    .traits = number % 5 ? 0 : TRAIT_SPINS};
	return (struct claim){lock, number, number % 3 ? 0 : CLAIM_READ};
}

static bool agrees_with_model(const struct held_list *list)
{
	uint32_t at = 0, no_sleep_count = 0;
	uint64_t chain = 0;
	FOR_EACH_HELD (entry, list) {
		if (at == model_count || entry->claim.stack != model[at++])
			return false;
		chain += claim_hash(entry->claim.lock.key, entry->claim.mode);
		no_sleep_count += entry->claim.lock.traits == TRAIT_SPINS;
	}
	return at == model_count && held_count(list) == at && list->chain == chain &&
	       list->no_sleep_count == no_sleep_count;
}

/* Takes the fast path where a wrapper would. */
static void release(struct held_list *list, uint32_t at)
{
	struct claim claim = claim_of(model[at]);
	if (list->top[-1].claim.lock.address == claim.lock.address && !claim.lock.traits)
		held_pop_fast(list, list->top - 1, claim.mode);
	else
		held_remove(list, held_find(list, claim.lock.address));
	memmove(model + at, model + at + 1, (--model_count - at) * sizeof *model);
}

static void acquire_if_free(struct held_list *list, uint32_t number)
{
	struct claim claim = claim_of(number);
	bool held = false;
	for (uint32_t i = 0; i < model_count; i++)
		held |= model[i] == number;
	if (random_below(2) && (held_find(list, claim.lock.address) != NULL) != held)
		cr_assert_fail("lock %u is %sheld", number, held ? "" : "not ");
	if (held)
		return;
	if (list->top < list->limit && !claim.lock.traits)
		held_push_fast(list, claim);
	else
		held_push(list, &claim);
	model[model_count++] = number;
}

Test(held, agrees_with_an_array_as_it_grows_and_shrinks)
{
	struct held_list list = {0};
	uint32_t longest = 0;
	cr_assert(held_init(&list));
	seed_random(3);
	for (uint32_t step = 0; step < 100000; step++) {
		uint32_t releases_in_ten = step / 2000 % 2 ? 7 : 2, end = random_below(3);
		if (model_count && random_below(10) < releases_in_ten)
			release(&list, end == 0   ? 0
				       : end == 1 ? model_count - 1
						  : random_below(model_count));
		else
			acquire_if_free(&list, random_below(LOCKS));
		if (!agrees_with_model(&list))
			cr_assert_fail("step %u", step);
		longest = model_count > longest ? model_count : longest;
	}
	cr_assert_gt(longest, 200);
}
