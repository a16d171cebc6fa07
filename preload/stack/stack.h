/* Every distinct stack, stored once and named by a small number. Its frames never change, so
 * reading needs no lock; adding one needs the state lock. */
#pragma once

#include "preload/base/system.h"
#include "preload/stack/module.h"

typedef uint32_t stack_id; /* 0 is the empty stack */

/* A pc in the low 48 bits, then its module. The pc is a return address unless FRAME_EXACT. */
typedef uint64_t frame_word;
#define FRAME_EXACT (UINT64_C(1) << 63)

enum { STACK_DEPTH_MOST = 512, STACK_CHUNK = 1024 };
/* Above the flags is the number of frames that belong to the signal handler, if there is one. */
enum stack_flags { STACK_TRUNCATED = 1, STACK_IN_HANDLER = 2, STACK_HANDLER_DEPTH_UNIT = 4 };

struct stack {
	const struct stack_sample *sample; /* or NULL: see sample.h */
	uint16_t depth, flags;
	frame_word frames[]; /* innermost first */
};

extern INTERNAL struct stack **stack_chunks[1 << 15];

static inline frame_word frame_of(uintptr_t pc, module_id module)
{
	return pc | (uint64_t)module << 48;
}

static inline uintptr_t frame_pc(frame_word frame)
{
	return frame & ((UINT64_C(1) << 48) - 1);
}

static inline module_id frame_module(frame_word frame)
{
	return (module_id)(frame >> 48 & (MODULES_MOST - 1));
}

/* The empty stack for an id that was never given out. */
const struct stack *stack_get(stack_id id);
/* 0 if there is no memory. */
stack_id stack_intern(const frame_word *frames, uint16_t depth, uint16_t flags);
/* NULL if it has none. */
const struct stack_sample *stack_sample(stack_id id);
/* With the state lock, for a stack that has none. */
void stack_set_sample(stack_id id, const struct stack_sample *sample);
/* The innermost pc, or 0. */
uintptr_t stack_pc(stack_id id);
