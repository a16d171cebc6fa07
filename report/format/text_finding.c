/* A finding in the text format. */
#include "report/format/text.h"

#include "report/format/fields.h"
#include "report/format/profile.h"

#include <stdarg.h>

enum { LONG_FINDING_STEPS = 4, CHAIN_NAMES_MOST = 4 };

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

/* How many innermost frames a label can stand for: the library's, and wrappers that `other` shows.
 */
static size_t leading_frames(const struct stack *stack, const struct stack *other, size_t site)
{
	size_t count = 0;
	while (count < site && (stack->frames[count].library ||
				(other && count < other->count &&
				 frames_alike(&stack->frames[count], &other->frames[count]))))
		count++;
	return count;
}

/* A stack in few lines. Its label stands for the frames that only take the lock, and for the
 * callers that it shares with `other`, an earlier stack of the same thread or NULL. */
static void print_short_stack(const struct terminal *terminal, const struct stack *stack,
			      const struct stack *other)
{
	size_t site = (size_t)(stack_site(stack) - stack->frames),
	       first = leading_frames(stack, other, site);
	size_t end = stack->count - (other ? stacks_shared_callers(stack, other) : 0);
	end = end > site ? end : site + 1;

	const char *called = first ? or_else(stack_called(terminal->pool, stack, 0, first),
					     "the standard library")
				   : "";
	const char *callers = end < stack->count ? "with the same callers as above" : "";
	fprintf(terminal->out, "    %s", stack->label);
	if (*called || *callers)
		paint(terminal, DIM, " (%s%s%s%s)", *called ? "through " : "", called,
		      *called && *callers ? ", " : "", callers);
	fputc('\n', terminal->out);
	text_print_frames(terminal, stack, first, end);
}

static void print_stack(const struct terminal *terminal, const char *indent,
			const struct stack *stack)
{
	fprintf(terminal->out, "%s%s\n", indent, stack->label);
	text_print_frames(terminal, stack, 0, stack->count);
}

static bool is_of_one_thread(const struct step *step)
{
	return step->thread &&
	       (step->holder ? step->holder == step->thread : step->relation == RELATION_NONE);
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
		if (repeated)
			fprintf(terminal->out, "    %s (the same stack as in the step above)\n",
				stack->label);
		else if (stack->count &&
			 (step->relation == RELATION_ORDER || (i > 0 && is_of_one_thread(step))))
			print_short_stack(terminal, stack, i > 0 ? stack - 1 : NULL);
		else
			print_stack(terminal, "    ", stack);
	}
}

/* A wait is never folded, since it has a line of its own to keep. */
static bool is_folded(const struct step *step)
{
	return step->same_as && step->relation == RELATION_ORDER && step->held && step->lock;
}

/* Prints a run of folded steps as one chain of locks, and returns its length. */
static size_t print_folded_steps(const struct terminal *terminal, const struct step *first,
				 size_t most)
{
	size_t count = 1;
	while (count < most && is_folded(&first[count]))
		count++;
	/* Steps may follow the cycle's arrows or go against them. */
	bool backwards = count > 1 && first[1].lock == first->held;
	const char *chain = (backwards ? &first[count - 1] : first)->held->name;
	for (size_t i = 0; i < count; i++) {
		const struct step *step = &first[backwards ? count - 1 - i : i];
		if (i + 1 < CHAIN_NAMES_MOST || i + 1 == count)
			chain = pool_text(terminal->pool, "%s -> %s", chain, step->lock->name);
		else if (i + 1 == CHAIN_NAMES_MOST)
			chain = pool_text(terminal->pool, "%s -> ...", chain);
	}
	fputs("\n  ", terminal->out);
	paint(terminal, BOLD, "%zu more step%s at the same places: %s", count, plural(count),
	      chain);
	fputc('\n', terminal->out);
	return count;
}

static void print_steps(const struct terminal *terminal, const struct finding *finding)
{
	/* A long cycle is usually one loop of the program, with the same stacks at every step. */
	bool is_long = finding->step_count >= LONG_FINDING_STEPS;
	const struct step *above = NULL;
	for (size_t i = 0; i < finding->step_count;) {
		const struct step *step = &finding->steps[i];
		if (is_folded(step)) {
			i += print_folded_steps(terminal, step, finding->step_count - i);
			above = NULL;
		} else {
			print_step(terminal, step, above);
			above = is_long ? step : NULL;
			i++;
		}
	}
	if (finding->omitted_steps)
		fprintf(terminal->out, "\n  (and %zu more step%s, not recorded)\n",
			finding->omitted_steps, plural(finding->omitted_steps));
}

/* For each party, whether only folded steps name it. */
static bool *folded_parties(struct pool *pool, const struct finding *finding)
{
	bool *folded = pool_array(pool, finding->party_count, sizeof *folded);
	for (int pass = 0; pass < 2; pass++)
		for (const struct step *s = finding->steps;
		     s < finding->steps + finding->step_count; s++) {
			const struct party *named[] = {s->thread, s->holder, s->lock, s->held};
			for (size_t i = 0; i < sizeof named / sizeof(void *); i++)
				if (named[i] && is_folded(s) == (pass == 0))
					folded[named[i] - finding->parties] = pass == 0;
		}
	return folded;
}

/* An order can deadlock whichever threads take it, so there a line says enough of each thread. */
static void print_origins(const struct terminal *terminal, const struct finding *finding)
{
	bool of_orders = finding->step_count && finding->steps->relation == RELATION_ORDER;
	const bool *folded = folded_parties(terminal->pool, finding);
	const struct stack *above = NULL;
	for (size_t i = 0; i < finding->party_count; i++) {
		const struct stack *created = &finding->parties[i].created;
		if (created->count == 0 || folded[i])
			continue;
		if (!above)
			fputc('\n', terminal->out);
		if (of_orders && finding->parties[i].is_thread)
			fprintf(terminal->out, "  %s %s\n", created->label,
				profile_call_path(terminal->pool, created));
		else if (above && !of_orders && stacks_alike(created, above))
			fprintf(terminal->out, "  %s the same place\n", created->label);
		else
			print_stack(terminal, "  ", created);
		above = created;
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

static void print_whole(const struct terminal *terminal, const struct finding *finding)
{
	static const char *const colors[] = {RED, YELLOW, BLUE};
	paint(terminal, colors[finding->severity],
	      "lockloop: %s:", severity_name(finding->severity));
	paint(terminal, BOLD, " %s", finding_headline(terminal->pool, finding));
	if (finding->confirmation != NOT_TRIED)
		fprintf(terminal->out, " [%s]", finding_outcome(terminal->pool, finding));
	fputs(finding->known ? " [known from the baseline]\n" : "\n", terminal->out);
	print_steps(terminal, finding);
	print_origins(terminal, finding);
	print_closing(terminal, finding);
	fprintf(terminal->out, "\nSUMMARY: lockloop: %s\n", finding_gist(terminal->pool, finding));
}

void text_print_finding(const struct terminal *terminal, const struct finding *finding)
{
	print_whole(terminal, finding);
	if (!finding->deadlock)
		return;
	fputs("\nlockloop: the inversion above was reproduced as this deadlock:\n", terminal->out);
	print_whole(terminal, finding->deadlock);
}
