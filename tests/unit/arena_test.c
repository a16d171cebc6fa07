#include "preload/base/map.h"
#include "tests/unit/unit.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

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

static size_t pages_not_in_place(const char *memory, size_t size)
{
	size_t page = (size_t)sysconf(_SC_PAGESIZE), lacking = 0;
	for (const char *at = memory - (uintptr_t)memory % page; at < memory + size; at += page) {
		unsigned char state = 0;
		lacking += mincore((void *)(uintptr_t)at, page, &state) != 0 || !(state & 1);
	}
	return lacking;
}

Test(arena, memory_has_its_own_pages_before_it_is_read)
{
	for (size_t size = 100; size <= 1 << 20; size *= 3) {
		for (int round = 0; round < 2; round++) {
			char *memory = arena_take(size);
			cr_assert_eq(pages_not_in_place(memory, size), 0, "size %zu", size);
			arena_give(memory, size);
		}
	}
}

Test(arena, small_pieces_stay_apart_across_many_blocks)
{
	enum { COUNT = 8000, SIZE = 1000 };
	static unsigned char *pieces[COUNT];
	for (size_t i = 0; i < COUNT; i++)
		pieces[i] = memset(arena_take(SIZE), (int)(i % 251), SIZE);
	size_t wrong = 0;
	for (size_t i = 0; i < COUNT; i++)
		wrong += pieces[i][0] != i % 251 || pieces[i][SIZE - 1] != i % 251;
	cr_assert_eq(wrong, 0);
	cr_assert_leq(arena_mapped(), (size_t)COUNT * 1024 + (256 << 10));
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
