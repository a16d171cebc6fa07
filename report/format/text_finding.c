#include "report/format/text.h"

#include "report/format/fields.h"
#include "report/format/source.h"

#include <stdarg.h>

enum { ALIGNED_MOST = 48, LONG_FINDING_STEPS = 4 };

void paint(const struct terminal *terminal, const char *color, const char *format, ...)
{
	if (terminal->style->color)
		fprintf(terminal->out, "\033[%sm", color);
	va_list arguments;
	va_start(arguments, format);
	vfprintf(terminal->out, format, arguments);
	va_end(arguments);
	if (terminal->style->color)
		fputs("\033[0m", terminal->out);
}

/* The width of the column of functions. One long name does not widen it for the rest. */
static size_t function_width(const struct stack *stack)
{
	size_t width = 0;
	for (size_t i = 0; i < stack->count; i++) {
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
	fprintf(terminal->out, "%*s", (int)(own < width ? width - own : 0) + 2, "");
	paint(terminal, frame->library ? DIM : CYAN, "%s", frame->place);
	if (frame->inlined)
		paint(terminal, DIM, " (inlined)");
	fputc('\n', terminal->out);
}

static void print_source(const struct terminal *terminal, const struct frame *frame, int indent)
{
	struct excerpt excerpt = source_excerpt(terminal->pool, frame, 0);
	if (excerpt.count == 0 || !*excerpt.lines[0])
		return;
	fprintf(terminal->out, "%*s", indent, "");
	paint(terminal, DIM, "%zu |", frame->line);
	fprintf(terminal->out, " %s\n", excerpt.lines[0]);
}

static void print_frames(const struct terminal *terminal, const struct stack *stack, int indent)
{
	FILE *out = terminal->out;
	const struct frame *site = terminal->style->source_lines ? stack_site(stack) : NULL;
	size_t width = function_width(stack);
	int digits = snprintf(NULL, 0, "%zu", stack->count ? stack->count - 1 : 0);
	for (size_t i = 0; i < stack->count; i++) {
		size_t folded = stack_fold(stack, i);
		fprintf(out, "%*s#%-*zu ", indent, "", digits, i);
		if (folded) {
			paint(terminal, DIM, "[%s]",
			      stack_fold_text(terminal->pool, stack, i, folded));
			fputc('\n', out);
			i += folded - 1;
			continue;
		}
		print_frame(terminal, &stack->frames[i], width);
		if (site && site == &stack->frames[i])
			print_source(terminal, site, indent + digits + 4);
	}
	if (stack->count == 0)
		fprintf(out, "%*s(no stack was recorded)\n", indent, "");
	else if (stack->truncated)
		fprintf(out, "%*s(outer frames were not recorded)\n", indent, "");
}

/* Stacks that `above` has shown, if it is not NULL, are not repeated. */
static void print_step(const struct terminal *terminal, const struct step *step,
		       const struct step *above)
{
	fputs("\n  ", terminal->out);
	paint(terminal, BOLD, "%s", step->text);
	fputc('\n', terminal->out);
	if (*step->loop)
		fprintf(terminal->out, "  %s\n", step->loop);
	for (size_t i = 0; i < step->stack_count; i++) {
		const struct stack *stack = &step->stacks[i];
		bool repeated = above && i < above->stack_count && stack->count &&
				stacks_alike(stack, &above->stacks[i]);
		fprintf(terminal->out, "    %s%s\n", stack->label,
			repeated ? " (the same stack as in the step above)" : "");
		if (!repeated)
			print_frames(terminal, stack, 6);
	}
}

static void print_origins(const struct terminal *terminal, const struct finding *finding)
{
	const char *gap = "\n";
	for (size_t i = 0; i < finding->party_count; i++) {
		const struct stack *created = &finding->parties[i].created;
		if (created->count == 0)
			continue;
		fprintf(terminal->out, "%s  %s\n", gap, created->label);
		print_frames(terminal, created, 6);
		gap = "";
	}
}

/* Not wrapped: a terminal does that at its own width, and a sentence on one line can be found. */
static void print_aside(const struct terminal *terminal, const char *color, const char *label,
			const char *text)
{
	fputs("  ", terminal->out);
	paint(terminal, color, "%s", label);
	fprintf(terminal->out, " %s\n", text);
}

static void print_closing(const struct terminal *terminal, const struct finding *finding)
{
	const char *frequency = finding_frequency(terminal->pool, finding);
	if (finding->remark_count || *finding->advice || *finding->id || *frequency)
		fputc('\n', terminal->out);
	for (size_t i = 0; i < finding->remark_count; i++)
		print_aside(terminal, BLUE, "remark:", finding->remarks[i]);
	if (*finding->advice)
		print_aside(terminal, GREEN, "advice:", finding->advice);
	if (*finding->id || *frequency) {
		paint(terminal, DIM, "  %s%s%s%s", *finding->id ? "id " : "", finding->id,
		      *finding->id && *frequency ? ", " : "", frequency);
		fputc('\n', terminal->out);
	}
}

void text_print_finding(const struct terminal *terminal, const struct finding *finding)
{
	static const char *const colors[] = {RED, YELLOW, BLUE};
	FILE *out = terminal->out;
	paint(terminal, colors[finding->severity],
	      "lockloop: %s:", severity_name(finding->severity));
	paint(terminal, BOLD, " %s", finding_headline(terminal->pool, finding));
	fputs(finding->known ? " [known from the baseline]\n" : "\n", out);

	/* A long cycle is usually one loop of the program, with the same stacks at every step. */
	bool is_long = finding->step_count >= LONG_FINDING_STEPS;
	for (size_t i = 0; i < finding->step_count; i++)
		print_step(terminal, &finding->steps[i],
			   is_long && i ? &finding->steps[i - 1] : NULL);
	if (finding->omitted_steps)
		fprintf(out, "\n  (and %zu more step%s, not recorded)\n", finding->omitted_steps,
			plural(finding->omitted_steps));
	print_origins(terminal, finding);
	print_closing(terminal, finding);

	fprintf(out, "\nSUMMARY: lockloop: %s\n", finding_gist(terminal->pool, finding));
}
