/* The checker's memory, within its budget. Callers hold the state lock. Nothing is ever unmapped,
 * so a reader without the lock may follow a stale pointer, if it validates what it read. */
#pragma once

#include "preload/base/system.h"

enum arena_shortage { ARENA_OVER_BUDGET, ARENA_REFUSED };

/* `on_shortage` is called when a request first fails. */
void arena_start(size_t budget, void (*on_shortage)(enum arena_shortage));
/* Zeroed memory, aligned to its size up to a cache line; NULL if there is no more. */
void *arena_take(size_t size);
void arena_give(void *memory, size_t size);
/* For memory that a reader without the lock may go on trusting: it is never used again, and what
 * such a reader finds there is either what was left or zeros. */
void arena_abandon(void *memory, size_t size);
/* A few KB at most that are never given back, and so are not rounded up. Aligned to a word. */
void *arena_keep(size_t size);
size_t arena_mapped(void);

/* Fixed-size objects named by 32-bit indexes. Index 0 is none. Pools hold the order graph, and
 * stop at three quarters of the budget: the rest is kept for threads and stacks. */
enum { POOL_CHUNK_BITS = 12, POOL_CHUNKS = 1 << 16 };

struct pool {
	uint32_t end; /* every index below it may be read */
	uint32_t first_free;
	/* In lines of its own, since its readers should not lose them to each new object. */
	_Alignas(64) char *chunks[POOL_CHUNKS];
};

INLINE void *pool_at(const struct pool *pool, uint32_t index, size_t size)
{
	return pool->chunks[index >> POOL_CHUNK_BITS] +
	       (index & ((1U << POOL_CHUNK_BITS) - 1)) * size;
}

INLINE bool pool_has(const struct pool *pool, uint32_t index)
{
	return index && index < __atomic_load_n(&pool->end, __ATOMIC_ACQUIRE);
}

/* A reused object keeps its bytes but for the first four, so that it can count its lives. */
uint32_t pool_take(struct pool *pool, size_t size);
void pool_give(struct pool *pool, uint32_t index, size_t size);

INLINE bool pool_reaches(const struct pool *pool, uint32_t index)
{
	uint32_t chunk = index >> POOL_CHUNK_BITS;
	return chunk < POOL_CHUNKS && LOAD(pool->chunks[chunk]);
}

/* Only for an index that the pool does not reach. */
bool pool_map_chunk(struct pool *pool, uint32_t index, size_t size);

/* For a pool that runs parallel to another: makes the object at `index` exist. */
INLINE bool pool_reach(struct pool *pool, uint32_t index, size_t size)
{
	return pool_reaches(pool, index) || pool_map_chunk(pool, index, size);
}

/* A growing array for scratch work. */
struct vector {
	void *items;
	size_t count, bytes;
};

/* Appends an uninitialised item; NULL if there is no memory. */
void *vector_push(struct vector *vector, size_t size);
