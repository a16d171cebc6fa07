/* Finds the id of the stack that a wrapper was called on, by the cheapest of four ways:
 *
 * 1. The thread has been here lately. Its cache has an entry for this pc and sp, which lists the
 *    words that the walk depended on, and their checksum. These loads do not wait for each other.
 * 2. Some thread has been on this path: see path.h.
 * 3. The same, through frames that need the full walker: see unwind.h.
 * 4. The stack is new. Only this takes the state lock.
 *
 * An entry's words are read without knowing whether they still belong to any frame. So a stack has
 * an entry only if all of them lie below the mapped_end of its sp. */
#pragma once

#include "preload/stack/unwind.h"

enum { SLOTS_PER_ROUND = 4 };

struct remembered_stack {
	struct remembered_stack *next;
	uintptr_t sp;
	uint64_t checksum;
	stack_id stack;
	uint16_t slot_count; /* whole rounds, at least one */
	uint16_t fp_factor;  /* 0 if the walk did not depend on fp */
	uint16_t offsets[];  /* in words from sp */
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

INLINE uint64_t checksum_add(uint64_t sum, uintptr_t sp, uint16_t offset, uint32_t factor)
{
	sum += stack_word(sp + offset * sizeof sum) * factor;
	/* One at a time, or the compiler takes registers that a wrapper would have to save. */
	__asm__("" : "+r"(sum));
	return sum;
}

/* Each word has a factor of its own, so changes in two of them do not cancel out. */
INLINE uint64_t stack_checksum(const struct remembered_stack *known, struct caller caller)
{
	uint64_t sum = caller.pc + caller.fp * known->fp_factor;
	size_t left = known->slot_count;
	do {
		sum = checksum_add(sum * 0x27d4eb2f, caller.sp, known->offsets[left - 1],
				   0x7feb352d);
		sum = checksum_add(sum, caller.sp, known->offsets[left - 2], 0x6c8e9cf5);
		sum = checksum_add(sum, caller.sp, known->offsets[left - 3], 0x45d9f3b7);
		sum = checksum_add(sum, caller.sp, known->offsets[left - 4], 0x5bd1e995);
	} while (left -= SLOTS_PER_ROUND);
	return sum;
}

/* The first way alone; NULL if it fails. It also fails now and then for a stack that is not first
 * in its bucket, so that stack_find moves it there, and the commonest come to be first. */
INLINE const struct remembered_stack *stack_recall(struct stack_cache *cache, struct caller caller)
{
	const struct remembered_stack *known =
		LOAD(cache->buckets[stack_bucket(cache, caller.pc, caller.sp)]);
	while (LIKELY(known) && !(LIKELY(known->sp == caller.sp) &&
				  LIKELY(stack_checksum(known, caller) == known->checksum)))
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
