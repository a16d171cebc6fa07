/* Tells a function that makes an object from a wrapper that only initialises a lock, by the calls
 * in its machine code. Callers hold the state lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The start of the function that `return_address` is in, or 0. */
uintptr_t function_start(uintptr_t return_address);
/* Whether that function calls an allocator, or anything outside libc and this library that could be
 * one, earlier in its code. Known on x86-64 only; elsewhere every function is taken for a maker. */
bool function_allocates_before(uintptr_t return_address);
