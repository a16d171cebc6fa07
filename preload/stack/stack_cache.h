/* The stacks that one thread has been on, so that it knows one again by a few loads. */
#pragma once

#include "preload/stack/unwind.h"

enum { SLOTS_PER_ROUND = 4 };

struct remembered_stack {
	struct remembered_stack *next;
	uintptr_t pc, sp, fp, fp_mask;
	stack_id stack;
	const struct stack_slot *end;
	struct stack_slot slots[]; /* padded to whole rounds */
};

struct stack_cache {
	struct remembered_stack **buckets;
	uint32_t mask, count;
	int32_t misses_left;
	struct stack_block *blocks;
	size_t bytes;
};

INLINE size_t stack_bucket(const struct stack_cache *memory, uintptr_t pc, uintptr_t sp)
{
	return (pc + sp) * 0x61c88647 >> 16 & memory->mask;
}

INLINE bool slot_stands(const struct stack_slot *slot)
{
	return *(const volatile uintptr_t *)slot->at == slot->value;
}

INLINE bool stack_still_stands(const struct remembered_stack *known)
{
	/* In order, and no further than the first change: see struct walk. */
	const struct stack_slot *slot = known->slots;
	do {
		if (UNLIKELY(!slot_stands(slot) || !slot_stands(slot + 1) ||
			     !slot_stands(slot + 2) || !slot_stands(slot + 3)))
			return false;
		slot += SLOTS_PER_ROUND;
	} while (slot < known->end);
	return true;
}

INLINE bool stack_is_callers(const struct remembered_stack *known, struct caller caller)
{
	return LIKELY(known->pc == caller.pc) && LIKELY(known->sp == caller.sp) &&
	       LIKELY(known->fp == (caller.fp & known->fp_mask)) && stack_still_stands(known);
}

/* NULL if the thread has not been here before. Also NULL now and then when the stack is not first
 * in its bucket, so that stack_capture moves it there, and the commonest come to be first. */
INLINE const struct remembered_stack *stack_recall(struct stack_cache *memory, struct caller caller)
{
	const struct remembered_stack *known =
		LOAD(memory->buckets[stack_bucket(memory, caller.pc, caller.sp)]);
	while (LIKELY(known) && UNLIKELY(!stack_is_callers(known, caller)))
		known = LIKELY(--memory->misses_left > 0) ? known->next : NULL;
	return known;
}

/* Recalls the caller's stack or walks it. Takes the state lock for a walk. */
stack_id stack_capture(struct stack_cache *memory, struct caller caller);

/* The rest need the state lock. */
bool stack_cache_init(struct stack_cache *memory);
/* Any thread may make the owner forget, while the owner goes on recalling. */
void stack_cache_forget(struct stack_cache *memory);
void stack_cache_free(struct stack_cache *memory);
