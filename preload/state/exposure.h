/* What each thread remembers for the signal-unsafe check: see check/signal_safety_exposures.h. */
#pragma once

#include "preload/stack/stack.h"

/* A lock that was lately held while signals that have handlers could come. */
struct exposure {
	uint64_t tag; /* its claim_hash plus `open`, plus 16 bits of the held chain if it has gates
		       */
	signal_bits open;
	uint32_t stack : 25, read : 1, reentrant : 1;
	uint32_t more_gates : 1; /* than `gates` has room for */
	uint32_t misses : 4;     /* how often it has since been held under other locks */
	uint16_t gates[2];       /* hashes of the oldest other locks that were held; 0 is none */
};

enum { EXPOSURE_BITS = 8, EXPOSURE_STACK_MASK = (1 << 25) - 1 };
