/* What a finding says about which bug it is, apart from the callers that led to it. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* An id is a stem, with a number in its low bits to tell apart the bugs that share the stem. */
#define ID_NUMBER_MASK UINT64_C(0xff)

enum { LINKS_MOST = 64 };

struct signature {
	/* Made of the kind and the locks' classes, and for a bad call the function that makes it.
	 * It survives edits, optimisation and other callers. */
	uint64_t stem;
	uint64_t plain_stem; /* the same, from only what the first release logged */
	uint64_t build;      /* of the binary that takes the first lock */
	bool is_firm;        /* debug data or the program has named every lock */
	/* Findings that have one of these in common are one bug: the set of classes in a cycle, and
	 * the whole stacks of each of its edges. A bad call has none, as each is a bug of its own.
	 */
	uint64_t links[LINKS_MOST];
	size_t link_count;
};

/* Of a symbolized finding. */
struct signature signature_of(const json_t *finding);
/* Hashes the stacks of a step, whole, with their lines. */
uint64_t step_hash(const json_t *step);
