#include "preload/base/arena.h"

#include <string.h>
#include <sys/mman.h>

/* Sizes are rounded up to powers of two. From LARGE on, memory is mapped by itself and its pages
 * go back to the kernel when it is free. */
enum { SMALLEST = 16, LARGE = 64 * 1024, BLOCK = 128 * 1024 };
enum { CACHE_LINE = 64, SMALLEST_PAGE = 4096 };
#define HUGE_PAGE ((size_t)2 << 20)
#define HUGE_BLOCKS_FROM (16 * HUGE_PAGE)

static STARTUP_DATA struct {
	size_t budget, mapped;
	void (*on_shortage)(enum arena_shortage);
	char *next, *end;
	void *free_lists[64];
} arena;

void arena_start(size_t budget, void (*on_shortage)(enum arena_shortage))
{
	arena.budget = budget;
	arena.on_shortage = on_shortage;
}

size_t arena_mapped(void)
{
	return arena.mapped;
}

static void *map_within(size_t limit, size_t size)
{
	bool affordable = arena.mapped + size <= limit;
	void *memory = affordable ? system_map(size) : NULL;
	if (memory) {
		arena.mapped += size;
	} else if (arena.on_shortage) {
		arena.on_shortage(affordable ? ARENA_REFUSED : ARENA_OVER_BUDGET);
		arena.on_shortage = NULL;
	}
	return memory;
}

static void *map(size_t size)
{
	return map_within(arena.budget, size);
}

/* For memory that will soon be used whole: one call costs less than a fault for each
 * page. False before Linux 5.14, and under a filter that we cannot read, which may kill for rare
 * advice. */
static bool populate(void *memory, size_t size)
{
	return memory && sandbox_permits(SYS_madvise, (long)memory) &&
	       SYSTEM(madvise, memory, size, MADV_POPULATE_WRITE) == 0;
}

/* Large tables are read at random, where a miss in the TLB costs as much as the one in the cache.
 * NULL if memory is not plentiful. */
static char *map_huge_page(void)
{
	char *memory =
		arena.mapped + 2 * HUGE_PAGE <= arena.budget / 2 ? system_map(2 * HUGE_PAGE) : NULL;
	if (!memory)
		return NULL;
	size_t before = -(uintptr_t)memory % HUGE_PAGE;
	SYSTEM(munmap, memory, before);
	SYSTEM(munmap, memory + before + HUGE_PAGE, HUGE_PAGE - before);
	SYSTEM(madvise, memory + before, HUGE_PAGE, MADV_HUGEPAGE);
	arena.mapped += HUGE_PAGE;
	return memory + before;
}

static unsigned size_class(size_t size)
{
	return 64U - (unsigned)__builtin_clzl((size < SMALLEST ? SMALLEST : size) - 1);
}

static void *carve(size_t size, size_t alignment)
{
	size_t padding = -(uintptr_t)arena.next & (alignment - 1);
	if ((size_t)(arena.end - arena.next) < padding + size) {
		char *huge = arena.mapped >= HUGE_BLOCKS_FROM ? map_huge_page() : NULL;
		char *block = huge ? huge : map(BLOCK);
		if (!block)
			return NULL;
		/* Most programs use only part of their first block. */
		if (!huge && arena.next)
			populate(block, BLOCK);
		arena.next = block;
		arena.end = block + (huge ? HUGE_PAGE : BLOCK);
		padding = 0;
	}
	arena.next += padding + size;
	return arena.next - size;
}

/* A fresh page that is read first, as a hash table's is, is the kernel's page of zeros. Replacing
 * that at the first write interrupts every other processor that runs the program. */
static void *touch(void *memory, size_t size)
{
	volatile char *bytes = memory;
	if (size >= LARGE && populate(memory, size))
		return memory;
	for (size_t at = 0; bytes && at < size; at += SMALLEST_PAGE)
		bytes[at] = 0;
	if (bytes && size)
		bytes[size - 1] = 0;
	return memory;
}

void *arena_take(size_t size)
{
	unsigned class = size_class(size);
	size_t rounded = (size_t)1 << class;
	void **memory = arena.free_lists[class];
	size_t alignment = rounded < CACHE_LINE ? rounded : CACHE_LINE;
	if (!memory)
		return touch(rounded >= LARGE ? map(rounded) : carve(rounded, alignment), size);
	arena.free_lists[class] = *memory;
	*memory = NULL;
	return rounded >= LARGE ? touch(memory, size) : memset(memory, 0, rounded);
}

void arena_give(void *memory, size_t size)
{
	if (!memory)
		return;
	unsigned class = size_class(size);
	size_t rounded = (size_t)1 << class;
	/* The kernel refuses under mlockall. */
	if (rounded >= LARGE && SYSTEM(madvise, memory, rounded, MADV_DONTNEED) != 0)
		memset(memory, 0, rounded);
	*(void **)memory = arena.free_lists[class];
	arena.free_lists[class] = memory;
}

void arena_abandon(void *memory, size_t size)
{
	if (size >= LARGE)
		SYSTEM(madvise, memory, size, MADV_DONTNEED);
}

void *arena_keep(size_t size)
{
	return carve(size, sizeof(void *));
}

static void map_huge_run(struct pool *pool, uint32_t chunk, size_t chunk_size)
{
	size_t count = HUGE_PAGE / chunk_size;
	if (!count || HUGE_PAGE % chunk_size || chunk < count || chunk % count || !pool->end)
		return;
	char *memory = map_huge_page();
	for (size_t i = 0; memory && i < count; i++)
		pool->chunks[chunk + i] = memory + i * chunk_size;
}

bool pool_map_chunk(struct pool *pool, uint32_t index, size_t size)
{
	uint32_t chunk = index >> POOL_CHUNK_BITS;
	if (chunk >= POOL_CHUNKS)
		return false;
	map_huge_run(pool, chunk, size << POOL_CHUNK_BITS);
	if (pool->chunks[chunk])
		return true;
	pool->chunks[chunk] = map_within(arena.budget / 4 * 3, size << POOL_CHUNK_BITS);
	/* A pool that runs parallel to another has no end, and may be sparse. */
	if (pool->end)
		populate(pool->chunks[chunk], size << POOL_CHUNK_BITS);
	return pool->chunks[chunk] != NULL;
}

uint32_t pool_take(struct pool *pool, size_t size)
{
	uint32_t index = pool->first_free;
	if (index) {
		memcpy(&pool->first_free, pool_at(pool, index, size), sizeof index);
		return index;
	}
	index = pool->end ? pool->end : 1;
	if (!pool_reach(pool, index, size))
		return 0;
	/* Release: whoever sees the index in range sees its chunk. */
	__atomic_store_n(&pool->end, index + 1, __ATOMIC_RELEASE);
	return index;
}

void pool_give(struct pool *pool, uint32_t index, size_t size)
{
	memcpy(pool_at(pool, index, size), &pool->first_free, sizeof index);
	pool->first_free = index;
}

void *vector_push(struct vector *vector, size_t size)
{
	size_t used = vector->count * size;
	if (used + size > vector->bytes) {
		size_t bytes = vector->bytes ? 2 * vector->bytes : 1024;
		void *items = arena_take(bytes);
		if (!items)
			return NULL;
		if (used)
			memcpy(items, vector->items, used);
		arena_give(vector->items, vector->bytes);
		vector->items = items;
		vector->bytes = bytes;
	}
	vector->count++;
	return (char *)vector->items + used;
}
