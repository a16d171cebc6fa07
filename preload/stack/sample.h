/* A sample of the values that a stack's innermost frames held when it first took a lock. From them
 * and the debug data, the command finds the variable or member that the lock is. Only values that
 * point near the lock are kept, so the program's other data stays out of reports. */
#pragma once

#include "preload/stack/registers.h"

enum {
	SAMPLE_FRAMES_MOST = 8,
	SAMPLE_WORDS_MOST = 32,
	SAMPLED_AT_EACH_END = 64, /* words of a large frame */
	SAMPLE_REACH = 1 << 20,   /* how far from the lock a value may point */
};

enum sample_kind {
	SAMPLE_REGISTER,      /* `place` is its DWARF number; `distance` is from the lock */
	SAMPLE_FRAME_POINTER, /* the same, but `distance` is from the sample's sp */
	SAMPLE_WORD, /* `place` is in words from the sample's sp; `distance` from the lock */
};

struct sample_value {
	int32_t distance;
	uint32_t place : 27, frame : 3, kind : 2;
};

/* It never changes. Its frames are the stack's first `frame_count`. */
struct stack_sample {
	uintptr_t lock, sp;
	/* From `sp`. A frame's own sp is the CFA of the one before it. */
	uint32_t cfas[SAMPLE_FRAMES_MOST];
	uint16_t frame_count, value_count;
	struct sample_value values[];
};

static inline uintptr_t sample_frame_sp(const struct stack_sample *sample, unsigned frame)
{
	return sample->sp + (frame ? sample->cfas[frame - 1] : 0);
}

static inline uintptr_t sample_frame_cfa(const struct stack_sample *sample, unsigned frame)
{
	return sample->sp + sample->cfas[frame];
}

static inline uintptr_t sample_value_of(const struct stack_sample *sample,
					struct sample_value value)
{
	return (value.kind == SAMPLE_FRAME_POINTER ? sample->sp : sample->lock) +
	       (uintptr_t)(intptr_t)value.distance;
}

static inline uintptr_t sample_word_address(const struct stack_sample *sample,
					    struct sample_value value)
{
	return sample->sp + value.place * sizeof(uintptr_t);
}

/* The rest build one sample at a time, under the state lock. */

void sample_begin(uintptr_t lock, uintptr_t sp);
/* `known` has a bit for each saved register whose value is known. False if no more frames fit. */
bool sample_add_frame(const struct registers *registers, uint32_t known, uintptr_t cfa);
/* Readable words of the frame that was added last. */
void sample_add_words(uintptr_t from, uintptr_t to);
/* NULL if there is no memory. */
const struct stack_sample *sample_end(void);
