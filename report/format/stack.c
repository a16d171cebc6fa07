#include "report/format/stack.h"

#include "report/base/files.h"
#include "report/format/cxx_names.h"
#include "report/format/fields.h"
#include "report/format/paths.h"
#include "report/format/stdlib_code.h"

static const char *place_of(struct pool *pool, const struct frame *frame, const json_t *record)
{
	if (*frame->raw_file) {
		const char *file = visible(pool, path_from_here(pool, frame->raw_file), TEXT_MOST);
		return frame->line ? pool_text(pool, "%s:%zu", file, frame->line) : file;
	}
	const char *offset = name_field(pool, record, "offset");
	if (*frame->module)
		return pool_text(pool, "%s%s%s", frame->module, *offset ? "+" : "", offset);
	return or_else(name_field(pool, record, "pc"), "??");
}

static struct frame frame_read(struct pool *pool, const json_t *record, const json_t *symbol)
{
	struct frame frame = {
		.function = readable_function_name(pool, text_field(pool, symbol, "function")),
		.raw_file = field_text(symbol, "file"),
		.raw_module = field_text(record, "module"),
		.line = number_field(symbol, "line"),
		.column = number_field(symbol, "column"),
		.record = record,
		.symbol = symbol,
		.inlined = flag_field(symbol, "inlined"),
	};
	frame.module = visible(pool, base_name(frame.raw_module), NAME_MOST);
	frame.place = place_of(pool, &frame, record);
	frame.library = is_stdlib_module(frame.module) || is_stdlib_file(frame.raw_file) ||
			is_stdlib_function(frame.function);
	return frame;
}

static size_t count_above_startup(const struct stack *stack)
{
	const struct frame *frames = stack->frames;
	for (size_t i = stack->count; i > 0; i--)
		if (same(frames[i - 1].function, "main"))
			return i;

	/* Stripped code has no "main". Nor need libc's static helper that calls it have a name. */
	for (size_t i = 1; i < stack->count; i++)
		if (starts_with(frames[i].function, "__libc_start_"))
			return i - (i > 1 && frames[i - 1].library && !*frames[i - 1].function);
	return stack->count;
}

static size_t shown_count(const json_t *record)
{
	size_t symbols = json_array_size(json_object_get(record, "symbols"));
	return symbols ? symbols : 1;
}

struct stack stack_read(struct pool *pool, const json_t *frames, const char *label)
{
	size_t index, total = 0;
	const json_t *record;
	json_array_foreach (frames, index, record)
		total += shown_count(record);

	struct stack stack = {label, pool_array(pool, total, sizeof *stack.frames), 0, false};
	json_array_foreach (frames, index, record) {
		const json_t *symbols = json_object_get(record, "symbols");
		for (size_t i = 0; i < shown_count(record); i++)
			stack.frames[stack.count++] =
				frame_read(pool, record, json_array_get(symbols, i));
	}
	stack.count = count_above_startup(&stack);
	return stack;
}

bool stacks_alike(const struct stack *a, const struct stack *b)
{
	if (a->count != b->count || a->truncated || b->truncated)
		return false;
	for (size_t i = 0; i < a->count; i++)
		if (!same(a->frames[i].place, b->frames[i].place) ||
		    !same(a->frames[i].function, b->frames[i].function))
			return false;
	return true;
}

const struct frame *stack_site(const struct stack *stack)
{
	for (size_t i = 0; i < stack->count; i++)
		if (!stack->frames[i].library)
			return &stack->frames[i];
	return stack->count ? stack->frames : NULL;
}

size_t stack_fold(const struct stack *stack, size_t first)
{
	/* A run is folded whole or not at all. */
	if (first > 0 && stack->frames[first - 1].library)
		return 0;
	size_t count = 0;
	while (first + count < stack->count && stack->frames[first + count].library)
		count++;
	return count > 1 && count < stack->count ? count : 0;
}

const char *stack_fold_text(struct pool *pool, const struct stack *stack, size_t first,
			    size_t count)
{
	/* The outermost frame of a run is the one that the user's code called. */
	const char *called = plain_function_name(pool, stack->frames[first + count - 1].function);
	if (first + count == stack->count || !*called)
		return pool_text(pool, "%zu standard library frames", count);
	return pool_text(pool, "%s and %zu more standard library frame%s", called, count - 1,
			 plural(count - 1));
}

const char *frame_short_place(const struct frame *frame)
{
	return frame ? base_name(frame->place) : "";
}

const char *frame_text(struct pool *pool, const struct frame *frame)
{
	if (!frame)
		return "";
	if (!*frame->function)
		return frame->place;
	return pool_text(pool, "%s in %s", frame->place, frame->function);
}
