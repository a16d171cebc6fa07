/* Tests at start-up that glibc's locks are laid out as common/glibc.h says, and finds the flags
 * whose places differ between its versions. */
#pragma once

#include "common/compiler.h"

/* Inside the checker. False if mutexes, rwlocks, spin locks or onces are not as expected, and then
 * nothing may be checked. A flag that is not found gets a notice. */
bool glibc_layout_is_known(void);

enum layout_flag {
	FLAG_COND_SHARED,
	FLAG_COND_MONOTONIC,
	FLAG_SEMAPHORE_SHARED,
	FLAG_BARRIER_SHARED,
	LAYOUT_FLAGS
};
enum flag_value { FLAG_UNKNOWN, FLAG_CLEAR, FLAG_SET };

extern INTERNAL struct flag_place {
	uint32_t word; /* the index of a 32-bit word */
	uint32_t bit;  /* 0 if the flag was not found */
} flag_places[LAYOUT_FLAGS];

INLINE enum flag_value layout_read_flag(enum layout_flag flag, const void *object)
{
	struct flag_place place = flag_places[flag];
	if (!place.bit)
		return FLAG_UNKNOWN;
	return LOAD(((const uint32_t *)object)[place.word]) & place.bit ? FLAG_SET : FLAG_CLEAR;
}
