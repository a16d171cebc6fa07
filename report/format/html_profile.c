#include "report/format/html.h"

#include "report/format/fields.h"
#include "report/format/profile.h"

enum { ROWS_MOST = 100 };

static void write_lock_cell(struct page *page, const struct profile_row *row)
{
	if (row->taken.count == 0 && row->blocker.count == 0) {
		markup(page->out, "<td><b>%s</b></td>", row->lock);
		return;
	}
	markup(page->out, "<td><details><summary><b>%s</b> <code>%s</code></summary>\n", row->lock,
	       shortened(page->pool, profile_call_path(page->pool, &row->taken), 200));
	html_write_stack(page, &row->taken);
	if (row->blocker.count)
		html_write_stack(page, &row->blocker);
	fputs("</details></td>", page->out);
}

static void write_row(struct page *page, const struct profile_row *row, size_t longest_wait)
{
	fputs("<tr>", page->out);
	write_lock_cell(page, row);
	for (size_t i = 0; i < PROFILE_COLUMNS; i++) {
		markup(page->out, "<td class=\"figure\" data-value=\"%zu\">%s", row->values[i],
		       row->cells[i]);
		if (i == 0 && row->values[i] && row->values[i] <= longest_wait)
			markup(page->out, "<span class=\"bar\" style=\"width:%d%%\"></span>",
			       (int)(100.0 * (double)row->values[i] / (double)longest_wait));
		fputs("</td>", page->out);
	}
	fputs("</tr>\n", page->out);
}

static void write_table(struct page *page, const json_t *profile, const char *id, const char *title,
			const char *heading)
{
	size_t total = json_array_size(profile), shown = total < ROWS_MOST ? total : ROWS_MOST;
	if (total == 0)
		return;
	markup(page->out,
	       "<section id=\"%s\"><h2>%s <small>%s</small></h2>\n"
	       "<div class=\"card scroll\"><table><thead><tr><th>%s</th>",
	       id, title, profile_extent(page->pool, shown, total), heading);
	for (size_t i = 0; i < PROFILE_COLUMNS; i++)
		markup(page->out, "<th class=\"figure\">%s</th>", profile_headings[i]);
	fputs("</tr></thead><tbody>\n", page->out);

	size_t longest_wait = number_field(json_array_get(profile, 0), "wait_ns");
	for (size_t i = 0; i < shown; i++) {
		struct profile_row row = profile_row_read(page->pool, json_array_get(profile, i));
		write_row(page, &row, longest_wait);
	}
	fputs("</tbody></table></div></section>\n", page->out);
}

void html_write_profile(struct page *page, const json_t *profile)
{
	write_table(page, profile, "profile", "Contention profile", "lock, and where it was taken");
}

void html_write_profile_totals(struct page *page, const json_t *results)
{
	write_table(page, profile_totals(results), "totals", "Totals by lock class", "lock");
}
