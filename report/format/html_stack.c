#include "report/format/html.h"

#include "report/format/fields.h"
#include "report/format/source.h"

static json_t *excerpt_markup(struct pool *pool, const struct frame *frame)
{
	struct excerpt excerpt = source_excerpt(pool, frame, 2);
	struct capture capture;
	FILE *memory = capture_start(&capture);
	if (excerpt.why_not)
		markup(memory, "<span class=\"library\">(%s)</span>", excerpt.why_not);
	for (size_t i = 0; i < excerpt.count; i++) {
		size_t line = excerpt.first_line + i;
		const char *tag = line == frame->line ? "mark" : "span";
		markup(memory, "<%s data-line=\"%zu\">%s\n</%s>", tag, line, excerpt.lines[i], tag);
	}
	return json_string(capture_finish(&capture, pool));
}

/* Markup, or "" if there is no source to show. */
static const char *excerpt_of(struct page *page, const struct frame *frame, bool is_site)
{
	if (!page->style->source_lines || !frame->line)
		return "";
	if (!is_site && (frame->library || page->outer_excerpts++ >= OUTER_EXCERPTS_MOST))
		return "";
	const char *key = pool_text(page->pool, "%zu %s %s %s", frame->line,
				    field_text(frame->record, "build_id"),
				    field_text(frame->record, "user"), frame->raw_file);
	if (!json_object_get(page->excerpts, key))
		json_object_set_new_nocheck(page->excerpts, key, excerpt_markup(page->pool, frame));
	return field_text(page->excerpts, key);
}

static void write_frame(struct page *page, const struct stack *stack, size_t index, bool is_site)
{
	const struct frame *frame = &stack->frames[index];
	const char *excerpt = excerpt_of(page, frame, is_site);
	if (frame->library || frame->signal)
		markup(page->out, "<li class=\"%s\">", frame->signal ? "signal" : "library");
	else
		fputs("<li>", page->out);
	if (*excerpt)
		markup(page->out, "<details%s><summary class=\"frame\">", is_site ? " open" : "");
	else
		fputs("<div class=\"frame\">", page->out);
	markup(page->out, "<i>#%zu</i> <span><b>%s</b> <span class=\"place\">%s</span>", index,
	       or_else(frame->function, "??"), frame->place);
	if (frame->python)
		fputs(" <i>Python</i>", page->out);
	fputs(frame->inlined ? " <i>inlined</i></span>" : "</span>", page->out);
	if (*excerpt)
		fprintf(page->out, "</summary><pre>%s</pre></details></li>\n", excerpt);
	else
		fputs("</div></li>\n", page->out);
}

static void write_fold(struct page *page, const struct stack *stack, size_t first, size_t count)
{
	markup(page->out,
	       "<li class=\"library\"><details><summary class=\"frame\"><i>#%zu</i> "
	       "<span>%s</span></summary><ol>\n",
	       first, stack_fold_text(page->pool, stack, first, count));
	for (size_t i = first; i < first + count; i++)
		write_frame(page, stack, i, false);
	fputs("</ol></details></li>\n", page->out);
}

void html_write_stack(struct page *page, const struct stack *stack)
{
	const struct frame *site = stack_site(stack);
	markup(page->out, "<div class=\"stack\"><p>%s</p><ol>\n", stack->label);
	for (size_t i = 0; i < stack->count;) {
		size_t folded = stack_fold(stack, i);
		if (folded)
			write_fold(page, stack, i, folded);
		else
			write_frame(page, stack, i, site == &stack->frames[i]);
		i += folded ? folded : 1;
	}
	if (stack->count == 0 || stack->truncated)
		markup(page->out, "<li class=\"library\"><div class=\"frame\">%s</div></li>\n",
		       stack->count ? "outer frames were not recorded" : "no stack was recorded");
	fputs("</ol></div>\n", page->out);
}
