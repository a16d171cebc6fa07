#include "preload/stack/stack_cache.h"

#include "preload/base/arena.h"
#include "preload/base/state_lock.h"

#include <pthread.h>
#include <string.h>

/* A quarter of a block is buckets. */
enum { FIRST_BLOCK = 4096, BLOCK_MOST = 512 * 1024, BYTES_PER_BUCKET = 32 };
/* Many stacks may share one pc and sp. Trying more than these costs more than following the path.
 */
enum { CHAIN_MOST = 4 };
/* Prime, so that the choice does not fall into step with a loop. */
enum { MISSES_PER_TURN = 4093 };
enum { FP_FACTOR = 0x9e37 };

/* The kernel maps nothing else so near the top of the first stack, whatever its limit. */
#define FIRST_STACK_SIZE ((uintptr_t)7 << 20)

extern void *__libc_stack_end;

static uint32_t block_bytes(const struct stack_cache *cache)
{
	return (cache->mask + 1) * BYTES_PER_BUCKET;
}

void stack_cache_forget(struct stack_cache *cache)
{
	for (uint32_t i = 0; i <= cache->mask; i++)
		STORE(cache->buckets[i], NULL);
}

/* Only the owner, which is not reading an entry, may use their memory again. */
static void start_afresh(struct stack_cache *cache)
{
	cache->used = (cache->mask + 1) * (uint32_t)sizeof(struct remembered_stack *);
	cache->turns_full = 0;
}

void stack_cache_free(struct stack_cache *cache)
{
	arena_give(cache->buckets, block_bytes(cache));
}

static bool replace_block(struct stack_cache *cache, uint32_t bytes)
{
	struct remembered_stack **block = arena_take(bytes);
	if (!block)
		return false;
	stack_cache_free(cache);
	cache->buckets = block;
	cache->mask = bytes / BYTES_PER_BUCKET - 1;
	start_afresh(cache);
	return true;
}

bool stack_cache_init(struct stack_cache *cache)
{
	*cache = (struct stack_cache){.misses_left = MISSES_PER_TURN,
				      .own = {(uintptr_t)__libc_stack_end, FIRST_STACK_SIZE}};
	return replace_block(cache, FIRST_BLOCK);
}

/* glibc puts a thread's descriptor at the very top of its stack, whoever supplied the memory. */
void stack_cache_set_thread_stack(struct stack_cache *cache, size_t size)
{
	enum { DESCRIPTOR_MOST = 2 * PAGE_BYTES };
	uintptr_t top = (uintptr_t)pthread_self(), sp = (uintptr_t)__builtin_frame_address(0);
	struct own_stack own = {top, size > DESCRIPTOR_MOST ? size - DESCRIPTOR_MOST : 0};
	if (own_stack_has(own, sp))
		cache->own = own;
}

static uint32_t entry_bytes(size_t round_bytes)
{
	size_t alignment = _Alignof(struct remembered_stack);
	return (uint32_t)((sizeof(struct remembered_stack) + round_bytes + alignment - 1) &
			  -alignment);
}

static uint32_t bytes_in_buckets(const struct stack_cache *cache)
{
	uint32_t bytes = 0;
	for (uint32_t i = 0; i <= cache->mask; i++)
		for (const struct remembered_stack *known = LOAD(cache->buckets[i]); known;
		     known = known->next)
			bytes += entry_bytes(known->round_bytes);
	return bytes;
}

/* The block is full. Entries are cheap to make again, so none is moved. The largest block is
 * emptied only after many misses, or a thread with too many stacks would do nothing else. */
static void make_room(struct stack_cache *cache)
{
	enum { TURNS_KEPT_FULL = 64 };
	uint32_t bytes = block_bytes(cache);
	if (cache->turns_full > 0 && ++cache->turns_full < TURNS_KEPT_FULL) {
		cache->resting = true;
		return;
	}
	if (cache->turns_full > 0 || bytes_in_buckets(cache) < bytes / 4) {
		stack_cache_forget(cache);
		start_afresh(cache);
		return;
	}
	bool grown = false;
	if (bytes < BLOCK_MOST && state_lock()) {
		grown = replace_block(cache, 2 * bytes);
		state_unlock();
	}
	cache->turns_full = cache->resting = !grown;
}

static bool entries_are_equal(const struct remembered_stack *one,
			      const struct remembered_stack *other)
{
	return one->sp == other->sp && one->registers == other->registers &&
	       one->round_bytes == other->round_bytes &&
	       memcmp(one->rounds, other->rounds, one->round_bytes) == 0;
}

static void link_first(struct remembered_stack **bucket, struct remembered_stack *known)
{
	struct remembered_stack *first = known->next = LOAD(*bucket), *last = known;
	for (int length = 1; last->next;) {
		struct remembered_stack *next = last->next;
		if (length == CHAIN_MOST || entries_are_equal(next, known)) {
			last->next = next->next;
		} else {
			last = next;
			length++;
		}
	}
	/* Another thread may just have emptied the bucket, and then it stays empty. */
	__atomic_compare_exchange_n(bucket, &first, known, false, __ATOMIC_RELAXED,
				    __ATOMIC_RELAXED);
}

/* Turns the offsets that lie where the rounds will be into those rounds. */
static void make_rounds(struct remembered_stack *known, uint16_t *offsets, uint32_t count)
{
	for (; count % SLOTS_PER_ROUND; count++)
		offsets[count] = offsets[0];
	size_t rounds = count / SLOTS_PER_ROUND;
	known->round_bytes = (uint16_t)(rounds * sizeof *known->rounds);
	/* From the end, since a round is larger than its offsets. */
	while (rounds-- > 0) {
		struct slot_round *round = &known->rounds[rounds];
		memmove(round->offsets, offsets + rounds * SLOTS_PER_ROUND, sizeof round->offsets);
		round->checksum = round_checksum(round, known->sp);
	}
}

/* Walks the stack, noting its slots in the block's free space. */
static NOINLINE stack_id find_and_remember(struct stack_cache *cache, struct caller caller)
{
	uint32_t free_bytes = block_bytes(cache) - cache->used;
	if (free_bytes < entry_bytes(sizeof(struct slot_round))) {
		make_room(cache);
		return unwind_known(caller, cache->own, NULL);
	}
	struct remembered_stack *known = (void *)((char *)cache->buckets + cache->used);
	uint32_t round_room = (free_bytes - entry_bytes(0)) / (uint32_t)sizeof *known->rounds;
	struct slots slots = {.offsets = (void *)known->rounds,
			      .room = round_room * SLOTS_PER_ROUND};
	stack_id stack = unwind_known(caller, cache->own, &slots);
	if (!stack)
		return 0;
	if (slots.incomplete && slots.count == slots.room) {
		make_room(cache);
		return stack;
	}
	if (slots.incomplete || slots.count == 0) {
		cache->resting = true;
		return stack;
	}
	known->sp = caller.sp;
	known->stack = stack;
	known->fp_factor = slots.uses_fp ? FP_FACTOR : 0;
	known->registers = stack_registers(known, caller);
	make_rounds(known, slots.offsets, slots.count);
	cache->used += entry_bytes(known->round_bytes);
	link_first(&cache->buckets[stack_bucket(cache, caller.pc, caller.sp)], known);
	return stack;
}

/* Where far more stacks share a bucket than it can hold, searching it is in vain. It is then cut
 * down to its first entry until the next turn. */
static bool wants_entry(struct stack_cache *cache, struct caller caller)
{
	enum { VAIN_SEARCHES_MOST = 16 };
	struct remembered_stack *first =
		LOAD(cache->buckets[stack_bucket(cache, caller.pc, caller.sp)]);
	int32_t length = 0;
	for (const struct remembered_stack *known = first; known; known = known->next)
		length++;
	bool in_vain = length == CHAIN_MOST && cache->misses_seen - cache->misses_left == length;
	cache->vain_searches = in_vain ? cache->vain_searches + 1 : 0;
	if (in_vain && cache->vain_searches == VAIN_SEARCHES_MOST) {
		first->next = NULL;
		cache->resting = true;
	}
	bool new_turn = --cache->misses_left <= 0;
	if (new_turn) {
		cache->misses_left = MISSES_PER_TURN;
		cache->resting = false;
	}
	cache->misses_seen = cache->misses_left;
	return new_turn || (length < CHAIN_MOST && !cache->resting);
}

stack_id stack_find(struct stack_cache *cache, struct caller caller)
{
	struct followed_path path = path_follow(&caller, cache->own);
	if (!path.stack && path.end)
		return 0;
	if (wants_entry(cache, caller) && path.end <= mapped_end(cache->own, caller.sp))
		return find_and_remember(cache, caller);
	return LIKELY(path.stack) ? path.stack : unwind_known(caller, cache->own, NULL);
}

static NOINLINE stack_id capture_unrecalled(struct stack_cache *cache, struct caller caller,
					    const volatile void *lock)
{
	stack_id stack = stack_find(cache, caller);
	if (stack || !state_lock())
		return stack;
	stack = unwind_new(caller, cache->own, lock);
	state_unlock();
	return stack;
}

stack_id stack_capture_for(struct stack_cache *cache, struct caller caller,
			   const volatile void *lock)
{
	const struct remembered_stack *known = stack_recall(cache, caller);
	return LIKELY(known) ? known->stack : capture_unrecalled(cache, caller, lock);
}
