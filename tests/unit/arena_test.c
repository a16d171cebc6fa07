#include "preload/runtime/map.h"
#include "tests/unit/unit.h"

#include <string.h>

UNIT_SUITE(arena);

Test(arena, reused_memory_is_zeroed_and_costs_nothing_more)
{
	for (size_t size = 1; size <= 1 << 20; size = 3 * size + 1) {
		unsigned char *first = arena_take(size);
		memset(first, 0xff, size);
		arena_give(first, size);
		size_t mapped = arena_mapped(), nonzero = 0;
		unsigned char *again = arena_take(size);
		for (size_t i = 0; i < size; i++)
			nonzero += again[i] != 0;
		cr_assert(again == first && nonzero == 0 && arena_mapped() == mapped, "size %zu",
			  size);
	}
}

static int shortages;

static void count_shortage(enum arena_shortage shortage)
{
	cr_assert_eq(shortage, ARENA_OVER_BUDGET);
	shortages++;
}

Test(arena, the_budget_holds_is_said_once_and_keeps_room_beside_the_pools)
{
	static struct pool pool;
	arena_start(4 << 20, count_shortage);
	while (pool_take(&pool, 64))
		continue;
	cr_assert_eq(shortages, 1);
	cr_assert_not_null(arena_take(512 << 10));
	while (arena_take(1000))
		continue;
	cr_assert_eq(shortages, 1);
	cr_assert_leq(arena_mapped(), 4 << 20);
}

Test(arena, a_large_pool_gives_each_index_its_own_memory)
{
	static struct pool pool;
	enum { COUNT = 150000, SIZE = 64 };
	for (uint32_t i = 1; i <= COUNT; i++)
		*(uint32_t *)pool_at(&pool, pool_take(&pool, SIZE), SIZE) = i;
	uint32_t wrong = 0;
	for (uint32_t i = 1; i <= COUNT; i++)
		wrong += *(uint32_t *)pool_at(&pool, i, SIZE) != i;
	cr_assert_eq(wrong, 0);
	cr_assert(pool_has(&pool, COUNT) && !pool_has(&pool, COUNT + 1) && !pool_has(&pool, 0));
	pool_give(&pool, 77, SIZE);
	cr_assert_eq(pool_take(&pool, SIZE), 77);
}

Test(arena, a_map_agrees_with_an_array)
{
	enum { KEYS = 3000 };
	static uint32_t model[KEYS];
	struct map map = {0};
	seed_random(1);
	for (int step = 0; step < 200000; step++) {
		uint32_t key = random_below(KEYS), *found = map_find(&map, key);
		if ((found ? *found : 0) != model[key])
			cr_assert_fail("step %d", step);
		if (random_below(20000) == 0) {
			map_clear(&map);
			memset(model, 0, sizeof model);
		} else {
			++*map_insert(&map, key);
			model[key]++;
		}
	}
}
