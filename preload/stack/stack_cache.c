#include "preload/stack/stack_cache.h"

#include "preload/base/arena.h"
#include "preload/base/state_lock.h"

/* Past BYTES_MOST a thread starts afresh. CHAIN_MOST bounds a look-up where many stacks share
 * their pc and sp. */
enum { FIRST_BUCKETS = 128, BUCKETS_MOST = 1 << 16, CHAIN_MOST = 48 };
enum { FIRST_BLOCK = 4096, BLOCK_MOST = 256 * 1024, BYTES_MOST = 4 << 20 };

struct stack_block {
	struct stack_block *next;
	size_t size, used;
};

static size_t bucket_bytes(uint32_t mask)
{
	return (mask + (size_t)1) * sizeof(struct remembered_stack *);
}

bool stack_cache_init(struct stack_cache *memory)
{
	memory->mask = FIRST_BUCKETS - 1;
	memory->buckets = arena_take(bucket_bytes(memory->mask));
	return memory->buckets != NULL;
}

void stack_cache_forget(struct stack_cache *memory)
{
	for (uint32_t i = 0; i <= memory->mask; i++)
		STORE(memory->buckets[i], NULL);
	memory->count = 0;
}

static void free_blocks(struct stack_cache *memory)
{
	while (memory->blocks) {
		struct stack_block *block = memory->blocks;
		memory->blocks = block->next;
		arena_give(block, block->size);
	}
	memory->bytes = 0;
}

void stack_cache_free(struct stack_cache *memory)
{
	free_blocks(memory);
	arena_give(memory->buckets, bucket_bytes(memory->mask));
}

static bool add_block(struct stack_cache *memory, size_t needed)
{
	size_t size = FIRST_BLOCK;
	while (size < sizeof(struct stack_block) + needed ||
	       (size < memory->bytes && size < BLOCK_MOST))
		size *= 2;
	struct stack_block *block = memory->bytes < BYTES_MOST ? arena_take(size) : NULL;
	if (!block)
		return false;
	*block = (struct stack_block){memory->blocks, size, sizeof *block};
	memory->blocks = block;
	memory->bytes += size;
	return true;
}

static void *take(struct stack_cache *memory, size_t size)
{
	struct stack_block *block = memory->blocks;
	if ((!block || block->used + size > block->size) && !add_block(memory, size)) {
		stack_cache_forget(memory);
		free_blocks(memory);
		if (!add_block(memory, size))
			return NULL;
	}
	block = memory->blocks;
	block->used += size;
	return (char *)block + block->used - size;
}

static void link_first(struct stack_cache *memory, struct remembered_stack *known)
{
	struct remembered_stack **bucket =
		&memory->buckets[stack_bucket(memory, known->pc, known->sp)];
	known->next = *bucket;
	*bucket = known;
}

static void grow_buckets(struct stack_cache *memory)
{
	struct stack_cache old = *memory;
	struct remembered_stack **larger = arena_take(bucket_bytes(4 * old.mask + 3));
	if (!larger)
		return;
	memory->buckets = larger;
	memory->mask = 4 * old.mask + 3;
	for (uint32_t i = 0; i <= old.mask; i++) {
		for (struct remembered_stack *known = old.buckets[i], *next; known; known = next) {
			next = known->next;
			link_first(memory, known);
		}
	}
	arena_give(old.buckets, bucket_bytes(old.mask));
}

static void remember(struct stack_cache *memory, struct caller caller, const struct walk *walk,
		     stack_id stack)
{
	size_t slots = walk->slot_count ? (walk->slot_count + SLOTS_PER_ROUND - 1U) &
						  -(size_t)SLOTS_PER_ROUND
					: SLOTS_PER_ROUND;
	struct remembered_stack *known = take(memory, sizeof *known + slots * sizeof *walk->slots);
	if (!known)
		return;
	uintptr_t fp_mask = walk->needs_fp ? UINTPTR_MAX : 0;
	*known = (struct remembered_stack){.pc = caller.pc,
					   .sp = caller.sp,
					   .fp = caller.fp & fp_mask,
					   .fp_mask = fp_mask,
					   .stack = stack,
					   .end = known->slots + slots};
	for (size_t i = 0; i < slots; i++)
		known->slots[i] = i < walk->slot_count ? walk->slots[i]
						       : (struct stack_slot){&known->pc, known->pc};
	if (2 * ++memory->count > memory->mask && 4 * memory->mask < BUCKETS_MOST)
		grow_buckets(memory);
	link_first(memory, known);
	for (int length = 1; known->next; known = known->next)
		if (++length > CHAIN_MOST) {
			known->next = NULL;
			break;
		}
}

static const struct remembered_stack *recall_and_promote(struct stack_cache *memory,
							 struct caller caller)
{
	/* Prime, so that the choice does not fall into step with a loop. */
	enum { MISSES_PER_PROMOTION = 509 };
	memory->misses_left = MISSES_PER_PROMOTION;
	struct remembered_stack **bucket =
		&memory->buckets[stack_bucket(memory, caller.pc, caller.sp)];
	struct remembered_stack *first = LOAD(*bucket), *before = NULL, *known = first;
	for (; known && !stack_is_callers(known, caller); known = known->next)
		before = known;
	if (known && before) {
		before->next = known->next;
		known->next = first;
		/* Another thread may just have emptied the bucket, and then it stays empty. */
		__atomic_compare_exchange_n(bucket, &first, known, false, __ATOMIC_RELAXED,
					    __ATOMIC_RELAXED);
	}
	return known;
}

stack_id stack_capture(struct stack_cache *memory, struct caller caller)
{
	const struct remembered_stack *known = stack_recall(memory, caller);
	if (LIKELY(known) || (known = recall_and_promote(memory, caller)))
		return known->stack;
	if (!state_lock())
		return 0;
	const struct walk *walk = unwind_from(caller);
	stack_id stack = stack_intern(walk->frames, walk->depth, walk->flags);
	if (walk->repeatable)
		remember(memory, caller, walk, stack);
	state_unlock();
	return stack;
}
