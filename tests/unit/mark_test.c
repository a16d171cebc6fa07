#include "preload/state/mark.h"
#include "tests/unit/unit.h"

UNIT_SUITE(mark);

static char places[128];

static struct lock marked(const uint64_t words[2], const void *address)
{
	return (struct lock){
		.address = address, .key = mark_key(words[0], address), .hint = words[1]};
}

Test(mark, an_edge_comes_back_as_it_went_in)
{
	uint64_t random = 0, words[2];
	seed_random(4);
	for (int round = 0; round < 1000; round++) {
		struct first_edge in = {
			1 + random_below(MARK_NEWBORN - 1), random_below(MARK_FIELD),
			random_below(MARK_FIELD),           random_below(MARK_FIELD + 1),
			random_below(MARK_FIELD + 1),       round % 2};
		cr_assert(mark_with_edge(words, places, &random, in));
		struct lock lock = marked(words, places);
		struct first_edge out = mark_first_edge(&lock);
		cr_assert_arr_eq(&in, &out,
				 offsetof(struct first_edge, newborn) + sizeof in.newborn);
		cr_assert(words[0] & 1);
		/* A newborn's order must not be taken for known when it comes again. */
		cr_assert_neq(mark_first_tag(&lock) == mark_tag(in.node, in.life), in.newborn);
	}
}

Test(mark, a_copy_and_a_successor_are_other_locks)
{
	uint64_t random = 0, words[2], next[2];
	struct first_edge edge = {7, 1, 2, 3, 4, false};
	cr_assert(mark_with_edge(words, places, &random, edge) &&
		  mark_with_edge(next, places, &random, edge));
	struct lock lock = marked(words, places), copy = marked(words, places + 40);
	cr_assert_neq(copy.key, lock.key);
	cr_assert_neq(mark_first_tag(&copy), mark_first_tag(&lock));
	cr_assert_neq(marked(next, places).key, lock.key);
}

Test(mark, an_edge_that_does_not_fit_is_refused)
{
	uint64_t random = 0, words[2];
	cr_assert_not(mark_with_edge(words, places, &random,
				     (struct first_edge){.node = 1 << MARK_NODE_BITS}));
	cr_assert_not(mark_with_edge(words, places, &random,
				     (struct first_edge){.node = 1, .own_stack = MARK_FIELD + 1}));
}

Test(mark, a_hint_keeps_the_last_two_orders_and_is_no_edge)
{
	uint64_t random = 0, words[2];
	cr_assert(
		mark_with_edge(words, places, &random, (struct first_edge){7, 1, 2, 3, 4, false}));
	cr_assert_not(hint_holds_orders(words[1]));
	for (uint64_t i = 10; i < 1000; i++) {
		cr_assert_not(hint_has_order(words[1], mix_bits(i)));
		words[1] = hint_with_order(words[1], mix_bits(i));
		struct lock lock = marked(words, places);
		cr_assert(hint_has_order(lock.hint, mix_bits(i)) &&
			  hint_has_order(lock.hint, mix_bits(i - 1)) == (i > 10) &&
			  !hint_has_order(lock.hint, mix_bits(i - 2)));
		cr_assert_not(hint_has_order(lock.hint, mix_bits(i) + CLAIM_TRY));
		cr_assert(mark_first_edge(&lock).node == 0 &&
			  mark_first_tag(&lock) != mark_tag(7, 1));
	}
}

Test(mark, a_hint_names_the_node_at_its_own_address_only)
{
	uint64_t random = 0, words[2];
	cr_assert(
		mark_with_edge(words, places, &random, (struct first_edge){7, 1, 2, 3, 4, false}));
	struct lock lock = marked(words, places), copy = marked(words, places + 40);
	cr_assert_eq(hint_node(&lock), 0);
	lock.hint = copy.hint = hint_with_node(places, 7);
	cr_assert(hint_node(&lock) == 7 && hint_node(&copy) == 0);
	cr_assert(mark_first_edge(&lock).node == 0 && mark_first_tag(&lock) != mark_tag(7, 0));
	lock.hint = hint_with_order(lock.hint, mix_bits(1));
	cr_assert_eq(hint_node(&lock), 0);
	cr_assert_eq(hint_with_node(places, 1 << MARK_NODE_BITS), 0);
}
