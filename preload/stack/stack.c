#include "preload/stack/stack.h"

#include "preload/base/arena.h"
#include "preload/base/map.h"

#include <string.h>

struct stack **stack_chunks[1 << 15];

static stack_id last_id;
static struct map ids_by_hash;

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

const struct stack_sample *stack_sample(stack_id id)
{
	return __atomic_load_n(&stack_get(id)->sample, __ATOMIC_ACQUIRE);
}

void stack_set_sample(stack_id id, const struct stack_sample *sample)
{
	__atomic_store_n(&(*slot_of(id))->sample, sample, __ATOMIC_RELEASE);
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
		*chunk ? arena_keep(sizeof *head + head->depth * sizeof *frames) : NULL;
	if (!stack)
		return 0;
	*stack = *head;
	memcpy(stack->frames, frames, head->depth * sizeof *frames);
	*slot_of(id) = stack;
	__atomic_store_n(&last_id, id, __ATOMIC_RELEASE);
	return id;
}

stack_id stack_intern(const frame_word *frames, uint16_t depth, uint16_t flags)
{
	uint64_t hash = flags;
	for (uint16_t i = 0; i < depth; i++)
		hash = mix_bits(hash + frames[i]);
	/* Of two stacks with one hash, the later is filed under the next. */
	for (uint32_t *id; depth && (id = map_insert(&ids_by_hash, hash)); hash++) {
		if (!*id)
			return *id = add(frames, &(struct stack){.depth = depth, .flags = flags});
		const struct stack *known = *slot_of(*id);
		if (known->depth == depth && known->flags == flags &&
		    memcmp(known->frames, frames, depth * sizeof *frames) == 0)
			return *id;
	}
	return 0;
}
