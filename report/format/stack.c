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
	if (frame->signal)
		return "";
	const char *offset = name_field(pool, record, "offset");
	if (*frame->module)
		return pool_text(pool, "%s%s%s", frame->module, *offset ? "+" : "", offset);
	return flag_field(record, "blocking") ? "" : or_else(name_field(pool, record, "pc"), "??");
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
		.signal = flag_field(record, "signal"),
		.python = field_is(record, "language", "python"),
	};
	frame.module = visible(pool, base_name(frame.raw_module), NAME_MOST);
	frame.place = place_of(pool, &frame, record);
	if (frame.signal)
		frame.function = "<signal handler called>";
	frame.library = !frame.signal &&
			(flag_field(record, "blocking") || is_stdlib_module(frame.module) ||
			 is_stdlib_file(frame.raw_file) || is_stdlib_function(frame.function));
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

/* The library frames below a thread's own function only start the thread. They stay if they show
 * that the code ran at a special time, as a constructor or a destructor. */
static size_t count_above_thread_start(const struct stack *stack)
{
	size_t count = stack->count;
	for (; count > 0 && stack->frames[count - 1].library; count--)
		if (starts_with_any(stack->frames[count - 1].function,
				    LIST("_dl_init", "exit", "__run_exit_handlers",
					 "__call_tls_dtors", "__nptl_deallocate_tsd")))
			return stack->count;
	return count > 0 && !stack->frames[count - 1].signal ? count : stack->count;
}

/* Where Python's frames are known, the interpreter's own only get in their way. */
static void mark_interpreter(struct stack *stack)
{
	bool has_python = false;
	for (size_t i = 0; i < stack->count; i++)
		has_python |= stack->frames[i].python;
	for (struct frame *f = stack->frames; has_python && f < stack->frames + stack->count; f++)
		f->library |= !f->python && starts_with_any(f->module, LIST("python", "libpython"));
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
	mark_interpreter(&stack);
	stack.count = count_above_startup(&stack);
	stack.count = count_above_thread_start(&stack);
	return stack;
}

bool frames_alike(const struct frame *a, const struct frame *b)
{
	return same(a->place, b->place) && same(a->function, b->function);
}

size_t stacks_shared_callers(const struct stack *a, const struct stack *b)
{
	size_t shared = 0;
	while (!a->truncated && !b->truncated && shared < a->count && shared < b->count &&
	       frames_alike(&a->frames[a->count - 1 - shared], &b->frames[b->count - 1 - shared]))
		shared++;
	return shared;
}

bool stacks_alike(const struct stack *a, const struct stack *b)
{
	return a->count == b->count && !a->truncated && !b->truncated &&
	       stacks_shared_callers(a, b) == a->count;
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

const char *stack_called(struct pool *pool, const struct stack *stack, size_t first, size_t count)
{
	/* The call that blocks says more than the interpreter or the helper that made it. */
	size_t blocking = 0;
	while (blocking < count && flag_field(stack->frames[first + blocking].record, "blocking"))
		blocking++;
	const struct frame *outermost = &stack->frames[first + count - 1];
	if (blocking > 0 && !is_stdlib_function(outermost->function))
		outermost = &stack->frames[first + blocking - 1];
	while (outermost > &stack->frames[first] && !*outermost->function)
		outermost--;
	return plain_function_name(pool, outermost->function);
}

const char *stack_fold_text(struct pool *pool, const struct stack *stack, size_t first,
			    size_t count)
{
	const char *called = stack_called(pool, stack, first, count);
	const struct frame *innermost = &stack->frames[first];
	const char *blocked = flag_field(innermost->record, "blocking") && *innermost->function &&
					      !same(innermost->function, called)
				      ? pool_text(pool, ", blocked in %s", innermost->function)
				      : "";
	if (!*called)
		return pool_text(pool, "%zu standard library frames%s", count, blocked);
	return pool_text(pool, "%s and %zu more standard library frame%s%s", called, count - 1,
			 plural(count - 1), blocked);
}

const char *frame_short_place(const struct frame *frame)
{
	return frame ? base_name(frame->place) : "";
}

const char *frame_text(struct pool *pool, const struct frame *frame)
{
	if (!frame)
		return "";
	if (!*frame->function || !*frame->place)
		return or_else(frame->place, frame->function);
	return pool_text(pool, "%s in %s", frame->place, frame->function);
}
