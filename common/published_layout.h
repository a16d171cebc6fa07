/* The directory that the library exports, and that published.c reads. It says where each fact is,
 * so the library's own structures are free to change. The version changes when this file does. */
#pragma once

#include "common/published.h"

#define PUBLISHED_VERSION UINT64_C(0x6c6f636b6c6f0001)

enum { PUBLISHED_RECORD_MOST = 2048 };

/* The fields of a thread's record; of a claim, which begins a hold; of a running initializer; of an
 * event's wake-ups; and of a stack. */
enum published_field {
	FIELD_NEXT,
	FIELD_TID,
	FIELD_CREATOR,
	FIELD_CREATED,
	FIELD_ENDED,
	FIELD_CANCELLED,
	FIELD_HELD_BASE,
	FIELD_HELD_TOP,
	FIELD_INITIALIZER_COUNT,
	FIELD_INITIALIZERS,
	FIELD_REVOKED,
	FIELD_REVOKED_COUNT,
	FIELD_SEQUENCE,
	FIELD_BEGAN,
	FIELD_KIND,
	FIELD_REPORTED,
	FIELD_WATCHED,
	FIELD_CANCELLABLE,
	FIELD_ANY_RELEASES,
	FIELD_NAME,
	FIELD_JOINED,
	FIELD_WANTED,
	FIELD_RETAKE,
	FIELD_WAKEUPS,
	FIELD_WAKEUPS_BEFORE,
	FIELD_CLAIM_ADDRESS,
	FIELD_CLAIM_TYPE,
	FIELD_CLAIM_TRAITS,
	FIELD_CLAIM_STACK,
	FIELD_CLAIM_MODE,
	FIELD_INITIALIZER_STACK,
	FIELD_INITIALIZER_TYPE,
	FIELD_EVENT_ADDRESS,
	FIELD_SIGNALLER,
	FIELD_SIGNAL_STACK,
	FIELD_SIGNALLED_AT,
	FIELD_TAKER,
	FIELD_TAKE_STACK,
	FIELD_DEPTH,
	FIELD_FRAMES,
	FIELD_COUNT
};

/* The pointers are addresses in the library's process. */
struct published_directory {
	uint64_t version;
	const void *checking, *has_gaps; /* each a bool */
	const void *first_thread, *fork;
	const void *stack_chunks; /* pointers to arrays of stack_chunk pointers to stacks */
	const void *type_names;   /* for each type's id, a pointer to a pointer to its name */
	uint16_t record_size, held_size, initializer_size, initializers_most, stack_chunk;
	uint16_t read_mode, timed_mode, shared_traits, writers_first_traits;
	struct published_place {
		uint16_t offset, size;
	} fields[FIELD_COUNT];
};
