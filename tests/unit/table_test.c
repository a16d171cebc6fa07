#include "preload/stack/table.h"
#include "tests/unit/unit.h"

UNIT_SUITE(table);

Test(table, agrees_with_an_array)
{
	enum { KEYS = 5000 };
	static uint64_t model[KEYS];
	struct table table = {0};
	unsigned wrong = 0;
	seed_random(3);
	for (int round = 0; round < 50000; round++) {
		uint32_t put = random_below(KEYS), got = random_below(KEYS);
		model[put] = random_below(4);
		table_put(&table, (put + UINT64_C(1)) << 12, model[put]);
		wrong += table_get(&table, (got + UINT64_C(1)) << 12) != model[got];
	}
	cr_assert_eq(wrong, 0);
}

Test(table, an_old_view_finds_the_right_value_or_none)
{
	enum { KEYS = 40000 };
	struct table table = {0};
	struct table_view views[2] = {0};
	for (uint64_t key = 1; key <= KEYS; key++) {
		table_put(&table, key, ~key);
		if (key == 10 || key == KEYS / 8)
			views[key > 10] = table_view(&table);
	}
	unsigned wrong = 0;
	for (uint64_t key = 1; key <= KEYS; key++) {
		uint64_t value = table_search(views[key % 2], key);
		wrong += (value && value != ~key) || table_get(&table, key) != ~key;
	}
	cr_assert_eq(wrong, 0);
}
