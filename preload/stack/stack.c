#include "preload/stack/stack.h"

#include "preload/base/arena.h"

#include <string.h>

struct stack **stack_chunks[1 << 15];

static stack_id last_id, *buckets;
static uint32_t bucket_count;

static struct stack **slot_of(stack_id id)
{
	return &stack_chunks[id / STACK_CHUNK][id % STACK_CHUNK];
}

const struct stack *stack_get(stack_id id)
{
	static const struct stack empty;
	return id && id <= __atomic_load_n(&last_id, __ATOMIC_ACQUIRE) ? *slot_of(id) : &empty;
}

uintptr_t stack_pc(stack_id id)
{
	const struct stack *stack = stack_get(id);
	return stack->depth ? frame_pc(stack->frames[0]) : 0;
}

static void link_into_bucket(stack_id id)
{
	struct stack *stack = *slot_of(id);
	stack->next = buckets[stack->hash & (bucket_count - 1)];
	buckets[stack->hash & (bucket_count - 1)] = id;
}

static void grow_buckets(void)
{
	uint32_t count = bucket_count ? 4 * bucket_count : 256;
	stack_id *larger = arena_take(count * sizeof *larger);
	if (!larger)
		return;
	arena_give(buckets, bucket_count * sizeof *buckets);
	buckets = larger;
	bucket_count = count;
	for (stack_id id = 1; id <= last_id; id++)
		link_into_bucket(id);
}

static stack_id add(const frame_word *frames, const struct stack *head)
{
	stack_id id = last_id + 1;
	if (id / STACK_CHUNK >= COUNT_OF(stack_chunks))
		return 0;
	struct stack ***chunk = &stack_chunks[id / STACK_CHUNK];
	if (!*chunk)
		*chunk = arena_take(STACK_CHUNK * sizeof(struct stack *));
	struct stack *stack =
		*chunk ? arena_take(sizeof *head + head->depth * sizeof *frames) : NULL;
	if (!stack)
		return 0;
	*stack = *head;
	memcpy(stack->frames, frames, head->depth * sizeof *frames);
	*slot_of(id) = stack;
	link_into_bucket(id);
	__atomic_store_n(&last_id, id, __ATOMIC_RELEASE);
	return id;
}

stack_id stack_intern(const frame_word *frames, uint16_t depth, uint16_t flags)
{
	if (last_id >= bucket_count)
		grow_buckets();
	if (!buckets || !depth)
		return 0;
	uint64_t sum = flags;
	for (uint16_t i = 0; i < depth; i++)
		sum = (sum << 7 | sum >> 57) * 5 + frames[i];
	struct stack head = {.hash = (uint32_t)mix_bits(sum), .depth = depth, .flags = flags};
	for (stack_id id = buckets[head.hash & (bucket_count - 1)]; id; id = (*slot_of(id))->next) {
		const struct stack *known = *slot_of(id);
		if (known->hash == head.hash && known->depth == depth && known->flags == flags &&
		    memcmp(known->frames, frames, depth * sizeof *frames) == 0)
			return id;
	}
	return add(frames, &head);
}
