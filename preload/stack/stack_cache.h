/* Finds the id of the stack that a wrapper was called on, by the cheapest of four ways:
 *
 * 1. The thread has been here lately. Its cache has an entry for this pc and sp, which lists the
 *    words that the walk depended on, with a checksum for every four. These do not wait for each
 *    other, and the first that differs ends the look.
 * 2. Some thread has been on this path: see path.h.
 * 3. The same, through frames that need the full walker: see unwind.h.
 * 4. The stack is new. Only this takes the state lock.
 *
 * An entry's words are read without knowing whether they still belong to any frame. So a stack has
 * an entry only if all of them lie below the mapped_end of its sp. */
#pragma once

#include "preload/stack/unwind.h"

enum { SLOTS_PER_ROUND = 4 };

struct slot_round {
	uint16_t offsets[SLOTS_PER_ROUND]; /* in words from sp */
	uint32_t checksum;
};

struct remembered_stack {
	struct remembered_stack *next;
	uintptr_t sp;
	uint64_t registers; /* see stack_registers */
	stack_id stack;
	uint16_t round_bytes;       /* the size of `rounds`, of which there is at least one */
	uint16_t fp_factor;         /* 0 if the walk did not depend on fp */
	struct slot_round rounds[]; /* innermost first */
};

struct stack_cache {
	struct remembered_stack **buckets; /* the entries follow them in the same block */
	uint32_t mask;
	int32_t misses_left; /* until the next stack that misses is put first in its bucket */
	struct own_stack own;
	uint32_t used;          /* bytes of the block */
	uint32_t turns_full;    /* how often misses_left has run out since the block filled up */
	int32_t misses_seen;    /* misses_left, as stack_find last left it */
	uint16_t vain_searches; /* in a row, with no stack found behind the first of a bucket */
	bool resting;           /* no entry is made until misses_left runs out */
};

INLINE size_t stack_bucket(const struct stack_cache *cache, uintptr_t pc, uintptr_t sp)
{
	return (pc + sp) * 0x61c88647 >> 16 & cache->mask;
}

INLINE uint32_t checksum_add(uint32_t sum, uintptr_t sp, uint16_t offset, uint32_t factor)
{
	sum += (uint32_t)stack_word(sp + offset * sizeof sp) * factor;
	/* One at a time, or the compiler takes registers that a wrapper would have to save. */
	__asm__("" : "+r"(sum));
	return sum;
}

/* Of the words' lower halves. Each has an odd factor of its own, so a change in one always shows,
 * and changes in two do not cancel out. */
INLINE uint32_t round_checksum(const struct slot_round *round, uintptr_t sp)
{
	uint32_t sum = checksum_add(0, sp, round->offsets[0], 0x7feb352d);
	sum = checksum_add(sum, sp, round->offsets[1], 0x6c8e9cf5);
	sum = checksum_add(sum, sp, round->offsets[2], 0x45d9f3b7);
	return checksum_add(sum, sp, round->offsets[3], 0x5bd1e995);
}

INLINE uint64_t stack_registers(const struct remembered_stack *known, struct caller caller)
{
	return caller.pc + caller.fp * known->fp_factor;
}

INLINE bool stack_is_callers(const struct remembered_stack *known, struct caller caller)
{
	if (UNLIKELY(known->sp != caller.sp) ||
	    UNLIKELY(stack_registers(known, caller) != known->registers))
		return false;
	/* An offset takes fewer registers than two pointers. */
	size_t at = 0;
	do {
		const struct slot_round *round = (const void *)((const char *)known->rounds + at);
		if (RARELY(round_checksum(round, caller.sp) != round->checksum))
			return false;
		at += sizeof *round;
	} while (at < known->round_bytes);
	return true;
}

/* The first way alone; NULL if it fails. It also fails now and then for a stack that is not first
 * in its bucket, so that stack_find moves it there, and the commonest come to be first. */
INLINE const struct remembered_stack *stack_recall(struct stack_cache *cache, struct caller caller)
{
	const struct remembered_stack *known =
		LOAD(cache->buckets[stack_bucket(cache, caller.pc, caller.sp)]);
	while (LIKELY(known) && UNLIKELY(!stack_is_callers(known, caller)))
		known = LIKELY(--cache->misses_left > 0) ? known->next : NULL;
	return known;
}

/* The second and third ways, for when stack_recall has failed; 0 if the stack is new. It takes the
 * state lock only to enlarge the cache. */
stack_id stack_find(struct stack_cache *cache, struct caller caller);
/* All four ways, for a call that takes `lock`. A new stack gets a sample: see sample.h. */
stack_id stack_capture_for(struct stack_cache *cache, struct caller caller,
			   const volatile void *lock);

/* For a call that takes no lock. */
static inline stack_id stack_capture(struct stack_cache *cache, struct caller caller)
{
	return stack_capture_for(cache, caller, NULL);
}

/* Says that the calling thread was made by pthread_create, with a stack of at least this size.
 * Until then its own stack is taken to be the process's first. */
void stack_cache_set_thread_stack(struct stack_cache *cache, size_t size);

/* The rest need the state lock. */
bool stack_cache_init(struct stack_cache *cache);
/* Any thread may make the owner forget, while the owner goes on recalling. */
void stack_cache_forget(struct stack_cache *cache);
void stack_cache_free(struct stack_cache *cache);
