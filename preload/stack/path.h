/* Knows a stack by its path: a hash of the sites that it passes through, innermost first. The path
 * does not depend on where the stack lies, so threads and fibers share one table, and the cost of
 * a look-up depends on the depth alone. Two paths with one 64-bit hash count as one. */
#pragma once

#include "preload/stack/site.h"

/* The registers of the code that called a wrapper. */
struct caller {
	uintptr_t pc, sp, fp;
};

/* Only in an exported wrapper itself. Both ABIs keep the caller's fp where the frame's points. */
#define CALLER                                                                                     \
	((struct caller){(uintptr_t)__builtin_return_address(0), (uintptr_t)__builtin_dwarf_cfa(), \
			 *(const uintptr_t *)__builtin_frame_address(0)})

/* Addresses that belong to the stack that a thread was born with, which outlives the thread. When
 * sp is among them, everything from sp to the top is mapped. */
struct own_stack {
	uintptr_t top, size;
};

INLINE bool own_stack_has(struct own_stack own, uintptr_t sp)
{
	return own.top - sp < own.size;
}

/* Memory from sp to here is mapped whenever the thread calls a wrapper with this sp. Of a fiber's
 * or a signal's stack, only the page that the wrapper's own frame begins in is known. */
INLINE uintptr_t mapped_end(struct own_stack own, uintptr_t sp)
{
	return own_stack_has(own, sp) ? own.top : ((sp - 1) | (PAGE_BYTES - 1)) + 1;
}

#define PATH_EMPTY UINT64_C(0x243f6a8885a308d3)

INLINE uint64_t path_extend(uint64_t path, frame_word place, module_id module)
{
	uint64_t product = (path ^ place) * UINT64_C(0x9e3779b97f4a7c15);
	return (product << 29 | product >> 35) + module;
}

/* The stack of each path that has been walked. */
extern INTERNAL struct table path_stacks;

struct followed_path {
	stack_id stack; /* 0 if the path is new */
	uintptr_t end;  /* it depends on no memory from here up; 0 if it needs the full walker */
};

/* Follows the caller's frames by their sites' steps. Takes no lock and makes no system call. */
struct followed_path path_follow(const struct caller *caller, struct own_stack own);
/* Off the thread's own stack: whether the signal handler whose frame a walk has reached may still
 * be running. A fiber that was made in a handler keeps that frame for good, and what lies behind
 * it is the stack of its maker, which may be gone. */
bool path_handler_may_run(void);
