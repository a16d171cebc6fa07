#include "preload/stack/sample.h"

#include "preload/base/arena.h"

#include <string.h>

enum { SPAN_MOST = 1 << 30 };
enum { VALUES_MOST = SAMPLE_FRAMES_MOST * SAVED_REGISTERS + SAMPLE_WORDS_MOST + 1 };

static struct stack_sample head;
static struct sample_value values[VALUES_MOST];
static uint8_t words_in_frame[SAMPLE_FRAMES_MOST];
static unsigned word_count;

void sample_begin(uintptr_t lock, uintptr_t sp)
{
	head = (struct stack_sample){.lock = lock, .sp = sp};
	memset(words_in_frame, 0, sizeof words_in_frame);
	word_count = 0;
}

static struct sample_value value_in_last_frame(enum sample_kind kind, uintptr_t place,
					       uintptr_t distance)
{
	return (struct sample_value){(int32_t)distance, place & ((1 << 27) - 1),
				     (head.frame_count - 1U) & 7, kind & 3};
}

bool sample_add_frame(const struct registers *registers, uint32_t known, uintptr_t cfa)
{
	if (head.frame_count == SAMPLE_FRAMES_MOST || cfa - head.sp >= SPAN_MOST)
		return false;
	head.cfas[head.frame_count++] = (uint32_t)(cfa - head.sp);
	for (unsigned i = 0; i < SAVED_REGISTERS; i++) {
		uintptr_t value = registers->saved[i], number = register_dwarf_number(i);
		if (!(known >> i & 1))
			continue;
		if (i == REGISTER_FP && value >= registers->sp && value <= cfa)
			values[head.value_count++] =
				value_in_last_frame(SAMPLE_FRAME_POINTER, number, value - head.sp);
		else if (value - head.lock + SAMPLE_REACH <= 2 * SAMPLE_REACH)
			values[head.value_count++] =
				value_in_last_frame(SAMPLE_REGISTER, number, value - head.lock);
	}
	return true;
}

/* Drops the word that points farthest from the lock, in the frame that has the most words. */
static void drop_a_word(void)
{
	unsigned fullest = 0;
	for (unsigned frame = 1; frame < head.frame_count; frame++)
		if (words_in_frame[frame] >= words_in_frame[fullest])
			fullest = frame;
	struct sample_value *worst = NULL;
	for (struct sample_value *value = values; value < values + head.value_count; value++)
		if (value->kind == SAMPLE_WORD && value->frame == fullest &&
		    (!worst || value->distance < worst->distance))
			worst = value;
	if (!worst)
		return;
	*worst = values[--head.value_count];
	words_in_frame[fullest]--;
	word_count--;
}

static NOINLINE void add_word(uintptr_t address, uintptr_t value)
{
	values[head.value_count++] = value_in_last_frame(
		SAMPLE_WORD, (address - head.sp) / sizeof address, value - head.lock);
	words_in_frame[head.frame_count - 1]++;
	if (++word_count > SAMPLE_WORDS_MOST)
		drop_a_word();
}

void sample_add_words(uintptr_t from, uintptr_t to)
{
	for (uintptr_t lock = head.lock; from < to; from += sizeof from) {
		uintptr_t value = stack_word(from);
		if (UNLIKELY(lock - value < SAMPLE_REACH))
			add_word(from, value);
	}
}

const struct stack_sample *sample_end(void)
{
	size_t size = head.value_count * sizeof *values;
	struct stack_sample *sample = arena_keep(sizeof head + size);
	if (sample) {
		*sample = head;
		memcpy(sample->values, values, size);
	}
	return sample;
}
