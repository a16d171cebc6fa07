/* What each thread remembers for the signal-unsafe check. */
#pragma once

#include "preload/stack/stack.h"

/* A lock that was lately held while signals that have handlers could come. */
struct exposure {
	uint64_t tag; /* its claim_hash plus `open` */
	signal_bits open;
	stack_id stack;
	uint32_t thread : 31, read : 1;
};

enum { EXPOSURE_BITS = 8 };
