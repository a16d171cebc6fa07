/* The full walker. It follows the unwind tables' rules for every callee-saved register, through
 * signal frames and from one stack to another. Memory that is not known to be mapped is read only
 * after the kernel has said that it is. */
#pragma once

#include "preload/stack/path.h"
#include "preload/stack/sample.h"

/* The words of the stack that a walk depended on. Another walk from the same pc and sp (and fp, if
 * `uses_fp`) gives the same frames as long as they hold their values. */
struct slots {
	uint16_t *offsets; /* in words from sp; all of them are below its mapped_end */
	uint32_t count, room;
	bool uses_fp;
	bool incomplete; /* it depended on something that does not fit here */
};

/* Needs no lock. The caller's stack if it has been walked before, or else 0. */
stack_id unwind_known(struct caller caller, struct own_stack own, struct slots *slots);

/* The rest need the state lock, but for unwind_choose_libunwind. */

/* Frames of this library are left out. If the stack is new and `lock` is not NULL, the stack gets a
 * sample. 0 if there is no memory. */
stack_id unwind_new(struct caller caller, struct own_stack own, const volatile void *lock);
/* A thread that is asleep in a system call, of whose registers only these are known. */
stack_id unwind_sleeper(uintptr_t pc, uintptr_t sp);

struct walk {
	uint16_t depth, flags;
	frame_word frames[STACK_DEPTH_MOST];
};

/* Uses libunwind from here on, or returns why not. Without the state lock; it allocates. */
const char *unwind_choose_libunwind(void);
/* For other unwinders: adds a frame as the built-in one would. False at the end of the stack. */
bool walk_add_frame(struct walk *walk, uintptr_t return_address);
extern INTERNAL void (*unwind_replacement)(struct walk *walk, struct caller caller);
