/* What unwind tables and machine code tell of the functions on a stack: above all, whether one
 * makes an object or is a wrapper that only initialises a lock. Callers hold the state lock. */
#pragma once

#include "preload/stack/stack.h"

/* The start of the function that `return_address` is in, or 0. */
uintptr_t function_start(uintptr_t return_address);
/* Whether the stack runs through exit(): an atexit handler, or a destructor of a static object. */
bool stack_is_in_exit(stack_id id);
/* Whether the function calls an allocator, or anything outside libc and this library that could be
 * one, earlier in its code. Known on x86-64 only; elsewhere every function is taken for a maker. */
bool function_allocates_before(uintptr_t return_address);
