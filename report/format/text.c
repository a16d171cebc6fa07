#include "report/format/text.h"

#include "report/format/fields.h"
#include "report/format/profile.h"
#include "report/format/summary.h"
#include "report/format/writers.h"

enum { PROFILE_ROWS_MOST = 20, CELL_WIDTH = 10, UNUSED_LINES_MOST = 10 };

void text_write_escaped(FILE *out, const char *text)
{
	write_visible(out, text ? text : "");
}

void text_write_finding(FILE *out, const json_t *finding, const struct format_style *style)
{
	struct pool pool = {0};
	struct finding shown = finding_read(&pool, finding);
	struct terminal terminal = {out, style, &pool};
	if (shown.known && !style->show_known) {
		paint(&terminal, DIM, "lockloop: known:");
		fprintf(out, " %s: %s%s%s", finding_gist(&pool, &shown), shown.title,
			*shown.id ? ", id " : "", shown.id);
	} else {
		text_print_finding(&terminal, &shown);
	}
	fputc('\n', out);
	pool_free(&pool);
}

void text_write_notice(FILE *out, const json_t *notice, const struct format_style *style)
{
	struct pool pool = {0};
	paint(&(struct terminal){out, style, &pool}, BLUE, "lockloop: notice:");
	fprintf(out, " %s\n", notice_text(&pool, notice));
	pool_free(&pool);
}

static void print_call_path(const struct terminal *terminal, const struct stack *stack)
{
	if (stack->count == 0)
		return;
	fprintf(terminal->out, "      %s ", stack->label);
	paint(terminal, CYAN, "%s", profile_call_path(terminal->pool, stack));
	fputc('\n', terminal->out);
}

static void print_cells(FILE *out, const char *const cells[PROFILE_COLUMNS])
{
	for (size_t i = 0; i < PROFILE_COLUMNS; i++)
		fprintf(out, " %*s", CELL_WIDTH - 1, cells[i]);
	fputs("  ", out);
}

static void print_profile(FILE *out, const json_t *rows, const char *title,
			  const struct format_style *style)
{
	size_t total = json_array_size(rows);
	size_t shown = total < PROFILE_ROWS_MOST ? total : PROFILE_ROWS_MOST;
	if (total == 0)
		return;

	struct pool pool = {0};
	struct terminal terminal = {out, style, &pool};
	paint(&terminal, BOLD, "lockloop: %s, %s", title, profile_extent(&pool, shown, total));
	fputs("\n\n", out);
	print_cells(out, profile_headings);
	fputs("lock\n", out);
	for (size_t i = 0; i < shown; i++) {
		struct profile_row row = profile_row_read(&pool, json_array_get(rows, i));
		print_cells(out, row.cells);
		paint(&terminal, BOLD, "%s", row.lock);
		fputc('\n', out);
		print_call_path(&terminal, &row.taken);
		print_call_path(&terminal, &row.blocker);
	}
	fputc('\n', out);
	pool_free(&pool);
}

void text_write_profile(FILE *out, const json_t *results, const struct format_style *style)
{
	print_profile(out, json_object_get(results, "profile"), "contention profile", style);
	print_profile(out, profile_totals(results), "totals by lock class", style);
}

static const char *summary_color(const json_t *summary)
{
	if (number_field(summary, "errors") || number_field(summary, "reproduced"))
		return RED;
	return number_field(summary, "warnings") ? YELLOW : GREEN;
}

void text_write_summary(FILE *out, const json_t *results, const struct format_style *style)
{
	struct pool pool = {0};
	paint(&(struct terminal){out, style, &pool},
	      summary_color(json_object_get(results, "summary")), "lockloop: %s",
	      summary_text(&pool, results));
	fputc('\n', out);

	size_t index, unused = 0;
	const json_t *rule, *rules = json_object_get(results, "suppressions");
	json_array_foreach (rules, index, rule)
		if (number_field(rule, "matched") == 0 && ++unused <= UNUSED_LINES_MOST)
			fprintf(out, "lockloop: unused suppression: %s\n",
				suppression_text(&pool, rule));
	unused += number_field(json_object_get(results, "summary"), "unlisted_rules");
	if (unused > UNUSED_LINES_MOST)
		fprintf(out,
			"lockloop: %zu suppressions are unused in all; --format=json lists them\n",
			unused);
	pool_free(&pool);
}

void text_write(FILE *out, const json_t *results, const struct format_style *style)
{
	const json_t *findings = json_object_get(results, "findings");
	const json_t *notices = json_object_get(results, "notices");
	for (size_t i = 0; i < json_array_size(findings); i++)
		text_write_finding(out, json_array_get(findings, i), style);
	text_write_profile(out, results, style);
	for (size_t i = 0; i < json_array_size(notices); i++)
		text_write_notice(out, json_array_get(notices, i), style);
	text_write_summary(out, results, style);
}
