/* Walks a stack, and notes every word of memory that the result depends on. Callers hold the state
 * lock. */
#pragma once

#include "preload/stack/stack.h"

/* The registers of the code that called a wrapper. */
struct caller {
	uintptr_t pc, sp, fp;
};

/* Only in an exported wrapper itself. Both ABIs keep the caller's fp where the frame's points. */
#define CALLER                                                                                     \
	((struct caller){(uintptr_t)__builtin_return_address(0), (uintptr_t)__builtin_dwarf_cfa(), \
			 *(const uintptr_t *)__builtin_frame_address(0)})

struct stack_slot {
	const uintptr_t *at;
	uintptr_t value;
};

/* Another walk from the same pc and sp (and fp, if `needs_fp`) gives the same frames as long as
 * the slots hold their values. Each slot's address follows from the values before it, so whoever
 * checks them in order reads only what a real walk would read. */
struct walk {
	uint16_t depth, flags, slot_count;
	bool needs_fp, repeatable;
	frame_word frames[STACK_DEPTH_MOST];
	struct stack_slot slots[2 * STACK_DEPTH_MOST];
};

/* Frames of this library are left out. The result holds until the next call. */
const struct walk *unwind_from(struct caller caller);
/* A thread that is asleep in a system call, whose fp is unknown. */
stack_id unwind_sleeper(uintptr_t pc, uintptr_t sp);
/* Code has been unloaded. */
void unwind_forget_rules(void);

/* Walks end in `thread_start`, and are flagged when they pass through `handler_call`. */
enum landmark { LANDMARK_THREAD_START, LANDMARK_HANDLER_CALL, LANDMARKS };
void unwind_set_landmark(enum landmark landmark, uintptr_t function);

/* Uses libunwind from here on, or returns why not. Without the state lock; it allocates. */
const char *unwind_choose_libunwind(void);
/* For other unwinders: adds a frame as the built-in one would. False at the end of the stack. */
bool walk_add_frame(struct walk *walk, uintptr_t return_address);
extern INTERNAL void (*unwind_replacement)(struct walk *walk, struct caller caller);
