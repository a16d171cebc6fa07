/* Reads a function's call frame information (.eh_frame), as far as needed to find its caller.
 * No locks, allocation or descriptors; the caller keeps calls from overlapping. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Where a value is. The CFA is the caller's stack pointer at the call. */
enum cfi_base {
	CFI_UNKNOWN,   /* undefined, or by a rule that this reader does not follow */
	CFI_UNCHANGED, /* still in its register */
	CFI_SP_PLUS,   /* is sp + offset */
	CFI_FP_PLUS,   /* is fp + offset */
	CFI_AT_FP,     /* stored at fp + offset */
	CFI_AT_CFA,    /* stored at CFA + offset */
};

struct cfi_place {
	int32_t offset;
	uint8_t base; /* enum cfi_base */
};

struct cfi_rule {
	struct cfi_place cfa, return_address, fp;
};

/* The rule in force at instruction `pc`, and the start of its function. False if there is none. */
bool cfi_find(uintptr_t pc, struct cfi_rule *rule, uintptr_t *function);
