/* What makes two findings one instance of a bug, and two locks one lock. The ids of the first
 * release are made of these hashes, so their values must not change. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* None of it depends on load addresses, on threads, or on where a cycle was entered. */
struct identity {
	uint64_t family; /* the kind and the functions of each stack: the same after a rebuild */
	uint64_t site;   /* those and their lines */
	uint64_t build;  /* the binaries that the lines belong to */
	uint64_t rank;   /* orders the sites of one family as they lie in the source */
};

/* Of a symbolized finding. */
struct identity identity_of(const json_t *finding);
/* Of a symbolized stack, with its lines. */
uint64_t stack_hash(const json_t *frames);
/* Of any record, before it is symbolized: equal for records that differ only in their process. */
uint64_t record_fingerprint(const json_t *record);
/* Of a symbolized lock in `record`. The caller frees it. */
char *lock_key(const json_t *lock, const json_t *record);
/* Whether a frame is in the C or C++ runtime or the loader. */
bool frame_is_runtime(const json_t *frame);
