/* Reads a function's call frame information (.eh_frame), as far as needed to find its caller.
 * No locks, allocation or descriptors; the caller keeps calls from overlapping. */
#pragma once

#include "preload/stack/registers.h"

/* Where a value is. The CFA is the caller's stack pointer at the call. */
enum cfi_base {
	CFI_UNKNOWN,       /* undefined, or by a rule that this reader does not follow */
	CFI_UNCHANGED,     /* still in its register */
	CFI_REGISTER_PLUS, /* is the register `from` plus the offset */
	CFI_AT_REGISTER,   /* is stored there */
	CFI_AT_CFA,        /* is stored at the CFA plus the offset */
};

struct cfi_place {
	int32_t offset;
	uint8_t base;    /* enum cfi_base */
	uint8_t from;    /* a saved register, or REGISTER_SP */
	uint16_t addend; /* for a CFA that is stored: added to what is found there */
};

struct cfi_rule {
	struct cfi_place cfa, return_address, saved[SAVED_REGISTERS];
	bool is_signal_frame;
};

/* The rule in force at instruction `pc`, and the start of its function. False if there is none. */
bool cfi_find(uintptr_t pc, struct cfi_rule *rule, uintptr_t *function);
