/* Reads a process's machine code: what a call led to, where a function begins, what it refers to.
 */
#pragma once

#include "report/process/snapshot.h"

/* Whether the bytes of a string literal, 8 at most, start or end at an address. */
#define CODE_AT(snapshot, address, code) code_at(snapshot, address, code, sizeof(code) - 1)
#define CODE_BEFORE(snapshot, address, code) CODE_AT(snapshot, (address) - (sizeof(code) - 1), code)

bool code_at(const struct snapshot *snapshot, uint64_t address, const char *code, size_t size);
/* Where the call that returns to `pc` led, through any PLT entry; 0 if that cannot be told. */
uint64_t code_call_target(const struct snapshot *snapshot, uint64_t pc);
/* On aarch64, the address of the held lock that a thread with these registers spins on, or 0. */
uint64_t code_arm_spin_lock(const struct snapshot *snapshot, const uint64_t *raw);
/* Whether a signal handler returns to `pc`. */
bool code_is_signal_return(const struct snapshot *snapshot, uint64_t pc);
/* The start of the function that has `address`, even if it has no name; or 0. */
uint64_t code_function_start(const struct snapshot *snapshot, uint64_t address);
/* Whether that function's code has the address of `object`. Known on x86-64 only. */
enum answer code_function_mentions(const struct snapshot *snapshot, uint64_t address,
				   uint64_t object);
/* The frame pointer at `pc`, less any saved registers, going by the function's prologue; or 0. */
uint64_t code_frame_pointer(const struct snapshot *snapshot, uint64_t pc, uint64_t sp);
