/* A stack in the text format. */
#include "report/format/text.h"

#include "report/format/fields.h"
#include "report/format/source.h"

enum { ALIGNED_MOST = 48, INDENT = 6 };

/* The width of the column of functions. One long name does not widen it for the rest. */
static size_t function_width(const struct stack *stack, size_t first, size_t end)
{
	size_t width = 0;
	for (size_t i = first; i < end; i++) {
		size_t folded = stack_fold(stack, i);
		size_t own = character_count(or_else(stack->frames[i].function, "??"));
		if (folded)
			i += folded - 1;
		else if (own > width && own <= ALIGNED_MOST)
			width = own;
	}
	return width;
}

static void print_frame(const struct terminal *terminal, const struct frame *frame, size_t width)
{
	const char *function = or_else(frame->function, "??");
	size_t own = character_count(function);
	if (frame->library)
		paint(terminal, DIM, "%s", function);
	else
		fputs(function, terminal->out);
	if (*frame->place)
		fprintf(terminal->out, "%*s", (int)(own < width ? width - own : 0) + 2, "");
	paint(terminal, frame->library ? DIM : CYAN, "%s", frame->place);
	if (frame->inlined)
		paint(terminal, DIM, " (inlined)");
	if (frame->python)
		paint(terminal, DIM, " (Python)");
	fputc('\n', terminal->out);
}

static void print_source(const struct terminal *terminal, const struct frame *frame, int indent)
{
	struct excerpt excerpt = source_excerpt(terminal->pool, frame, 0);
	if (excerpt.why_not) {
		fprintf(terminal->out, "%*s", indent, "");
		paint(terminal, DIM, "(%s)", excerpt.why_not);
		fputc('\n', terminal->out);
	}
	if (excerpt.count == 0 || !*excerpt.lines[0])
		return;
	fprintf(terminal->out, "%*s", indent, "");
	paint(terminal, DIM, "%zu |", frame->line);
	fprintf(terminal->out, " %s\n", excerpt.lines[0]);
}

void text_print_frames(const struct terminal *terminal, const struct stack *stack, size_t first,
		       size_t end)
{
	FILE *out = terminal->out;
	const struct frame *site = terminal->style->source_lines ? stack_site(stack) : NULL;
	size_t width = function_width(stack, first, end);
	int digits = snprintf(NULL, 0, "%zu", stack->count ? stack->count - 1 : 0);
	for (size_t i = first; i < end; i++) {
		size_t folded = stack_fold(stack, i);
		fprintf(out, "%*s#%-*zu ", INDENT, "", digits, i);
		if (folded) {
			paint(terminal, DIM, "[%s]",
			      stack_fold_text(terminal->pool, stack, i, folded));
			fputc('\n', out);
			i += folded - 1;
			continue;
		}
		print_frame(terminal, &stack->frames[i], width);
		if (site && site == &stack->frames[i])
			print_source(terminal, site, INDENT + digits + 4);
	}
	if (stack->count == 0)
		fprintf(out, "%*s(no stack was recorded)\n", INDENT, "");
	else if (stack->truncated)
		fprintf(out, "%*s(outer frames were not recorded)\n", INDENT, "");
}
