#include "preload/state/held.h"
#include "preload/state/known_orders.h"
#include "tests/unit/unit.h"

UNIT_SUITE(known_orders);

static struct pool locks;

/* Goes through `count` orders as a thread would, and returns how many it did not know. */
static uint32_t pass_over(struct known_orders *known, uint32_t count)
{
	uint32_t unknown = 0;
	for (uint32_t i = 1; i <= count; i++) {
		if (!known_orders_has(known, mix_bits(i))) {
			known_orders_add(known, mix_bits(i), &locks);
			unknown++;
		}
	}
	return unknown;
}

Test(known_orders, the_table_grows_to_hold_most_of_a_few_thousand)
{
	struct known_orders known = {0};
	cr_assert(known_orders_init(&known));
	cr_assert_eq(pass_over(&known, 2000), 2000);
	for (int pass = 0; pass < 20; pass++)
		pass_over(&known, 2000);
	cr_assert_lt(pass_over(&known, 2000), 500);
}

Test(known_orders, it_stops_growing_and_claims_no_stranger)
{
	struct known_orders known = {0};
	cr_assert(known_orders_init(&known));
	cr_assert_eq(pass_over(&known, 1000000), 1000000);
	cr_assert_leq(arena_mapped(), 768 << 10);
}

static size_t places_after_many_orders(struct known_orders *known)
{
	cr_assert(known_orders_init(known));
	pass_over(known, 1000000);
	return (size_t)1 << (64 - known->shift);
}

Test(known_orders, large_tables_share_an_allowance_that_grows_with_the_locks)
{
	struct known_orders first = {0}, second = {0}, third = {0}, fourth = {0};
	cr_assert_eq(places_after_many_orders(&first), 1 << 17);
	cr_assert_eq(places_after_many_orders(&second), 1 << 13);
	known_orders_free(&first);
	cr_assert_eq(places_after_many_orders(&third), 1 << 17);
	locks.end = 100000;
	cr_assert_eq(places_after_many_orders(&fourth), 1 << 19);
}

Test(known_orders, another_mode_or_lifetime_is_another_order)
{
	struct known_orders known = {0};
	uint64_t chain = mix_bits(1), key = mix_bits(2);
	cr_assert(known_orders_init(&known));
	known_orders_add(&known, order_hash(chain, key, CLAIM_TRY), &locks);
	cr_assert(known_orders_has(&known, order_hash(chain, key, CLAIM_TRY)));
	cr_assert_not(known_orders_has(&known, order_hash(chain, key, 0)));
	for (unsigned bit = 41; bit < 64; bit++) {
		uint64_t change = UINT64_C(1) << bit;
		cr_assert_not(known_orders_has(&known, order_hash(chain ^ change, key, CLAIM_TRY)));
		cr_assert_not(known_orders_has(&known, order_hash(chain, key ^ change, CLAIM_TRY)));
	}
}
