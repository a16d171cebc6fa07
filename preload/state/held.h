/* The locks that one thread holds, oldest first.
 *
 * Only the owner changes its list. Other threads read it under the state lock, and trust what they
 * read only if the owner was blocked throughout; so the list moves only under that lock. */
#pragma once

#include "preload/base/map.h"
#include "preload/state/lock.h"

struct held {
	struct claim claim; /* a gap in a long list has no address */
	uint32_t extra_reads;
	uint32_t profile_entry;
	/* The last order that was found known at this depth. It outlives the entry. The slot at the
	 * limit has none, so an order that matches also shows that there is room. */
	uint64_t known_order;
	uint64_t since; /* for the profile */
};

struct held_list {
	struct held *top;   /* one past the newest */
	struct held *base;  /* base[-1] is a gap, so that top[-1] can always be read */
	struct held *limit; /* top never passes it */
	uint64_t chain;     /* the sum of claim_hash over the list: a name for the set */
	uint32_t gaps, leading_gaps;
	uint32_t no_sleep_count; /* how many of the locks forbid sleeping */
	struct map index;        /* address to position, as hints; for long lists */
};

#define FOR_EACH_HELD(entry, list)                                        \
	for (struct held * (entry) = (list)->base + (list)->leading_gaps, \
			   *entry##_end = LOAD((list)->top);              \
	     (entry) < entry##_end; (entry)++)                            \
		if ((entry)->claim.lock.address)

INLINE uint64_t claim_hash(uint64_t key, uint32_t mode)
{
	return mode & CLAIM_READ ? key * 3 : key;
}

/* Names "this claim, on top of that set of held locks". */
INLINE uint64_t order_hash(uint64_t chain, uint64_t key, uint32_t mode)
{
	return chain * UINT64_C(0xd6e8feb86659fd93) + claim_hash(key, mode) +
	       (mode & (CLAIM_TIMED | CLAIM_TRY | CLAIM_NEWBORN));
}

/* There must be room, and the lock must not forbid sleeping. */
INLINE void held_push_fast(struct held_list *list, struct claim claim)
{
	struct held *entry = list->top;
	entry->claim = claim;
	entry->extra_reads = 0;
	list->chain += claim_hash(claim.lock.key, claim.mode);
	__atomic_store_n(&list->top, entry + 1, __ATOMIC_RELEASE);
}

INLINE void held_pop_fast(struct held_list *list, struct held *newest, uint32_t mode)
{
	list->chain -= claim_hash(newest->claim.lock.key, mode);
	STORE(list->top, newest);
}

static inline size_t held_count(const struct held_list *list)
{
	return (size_t)(list->top - list->base) - list->gaps;
}

/* These two need the state lock. */
bool held_init(struct held_list *list);
void held_free(struct held_list *list);

/* The owner calls these two without the state lock. NULL if there is no memory, or no such lock. */
struct held *held_push(struct held_list *list, const struct claim *claim);
struct held *held_find(struct held_list *list, const volatile void *address);

/* Other entries may move. */
void held_remove(struct held_list *list, struct held *entry);
void held_clear(struct held_list *list);
/* A plain search, which any thread may make under the state lock. */
struct held *held_scan(const struct held_list *list, const volatile void *address);
