/* One page that needs no other file. It is complete as written; its script only adds controls. */
#include "report/format/html.h"

#include "report/base/notices.h"
#include "report/format/fields.h"
#include "report/format/profile.h"
#include "report/format/summary.h"
#include "report/format/svg.h"
#include "report/format/writers.h"

static void write_head(struct page *page, const json_t *results)
{
	markup(page->out,
	       "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
	       "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
	       "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none';"
	       " style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
	       "<title>lockloop: %s</title>\n",
	       summary_text(page->pool, results));
	fprintf(page->out, "<style>\n%s</style></head><body>\n", html_asset_css);
	svg_write_definitions(page->out);
}

static void write_banner(struct page *page, const json_t *results)
{
	static const char *const links[][3] = {
		{"findings", "findings", "Findings"},
		{"profile", "profile", "Contention"},
		{"order", "hierarchy", "Hierarchy"},
		{"suppressions", "suppressions", "Suppressions"},
	};
	const json_t *summary = json_object_get(results, "summary");
	const char *worst = number_field(summary, "warnings") || document_has_unchecked(results)
				    ? "warning"
				    : "clean";
	markup(page->out,
	       "<header data-severity=\"%s\"><h1>lockloop <span id=\"summary\">%s</span></h1><nav>",
	       number_field(summary, "errors") || number_field(summary, "reproduced") ? "error"
										      : worst,
	       summary_text(page->pool, results));
	for (size_t i = 0; i < sizeof links / sizeof *links; i++)
		if (json_array_size(json_object_get(results, links[i][0])))
			markup(page->out, "<a href=\"#%s\">%s</a> ", links[i][1], links[i][2]);
	fputs("<button id=\"theme\" type=\"button\" hidden></button></nav></header>\n", page->out);
}

static void write_notices(struct page *page, const json_t *notices)
{
	for (size_t i = 0; i < json_array_size(notices); i++)
		markup(page->out, "<p class=\"notice\"><strong>%s:</strong> %s</p>\n",
		       notice_is_unchecked(json_array_get(notices, i)) ? "Not checked" : "Notice",
		       notice_text(page->pool, json_array_get(notices, i)));
}

static void write_findings(struct page *page, const json_t *findings)
{
	fputs("<section id=\"findings\"><div class=\"toolbar\"><h2>Findings</h2>\n", page->out);
	if (json_array_size(findings) == 0) {
		fputs("</div><p class=\"card\">Nothing to report.</p></section>\n", page->out);
		return;
	}
	fputs("<div id=\"filters\" role=\"search\" hidden><output id=\"shown\"></output>\n"
	      "<select id=\"severity\" aria-label=\"Severity\">"
	      "<option value=\"\">any severity</option></select>\n"
	      "<select id=\"kind\" aria-label=\"Kind\"><option value=\"\">any "
	      "kind</option></select>\n"
	      "<input id=\"words\" type=\"search\" aria-label=\"Text to find\" "
	      "aria-keyshortcuts=\"/\""
	      " placeholder=\"lock, function, file (press /)\">\n"
	      "<button id=\"fold\" type=\"button\"></button></div></div>\n",
	      page->out);
	for (size_t i = 0; i < json_array_size(findings); i++) {
		struct finding finding = finding_read(page->pool, json_array_get(findings, i));
		html_write_finding(page, &finding, i + 1);
		pool_free(page->pool);
	}
	fputs("<p id=\"none\" class=\"card\" hidden>No finding matches.</p></section>\n",
	      page->out);
}

static void write_suppressions(struct page *page, const json_t *results)
{
	const json_t *rules = json_object_get(results, "suppressions");
	if (json_array_size(rules) == 0)
		return;
	fputs("<section id=\"suppressions\"><h2>Suppressions</h2><div class=\"card\"><table><thead>"
	      "<tr><th>rule</th><th class=\"figure\">matched</th></tr></thead><tbody>\n",
	      page->out);
	size_t unused = 0;
	for (size_t i = 0; i < json_array_size(rules); i++) {
		const json_t *rule = json_array_get(rules, i);
		size_t matched = number_field(rule, "matched");
		if (!matched && ++unused > UNUSED_RULES_MOST)
			continue;
		markup(page->out, "<tr><td><code>%s</code></td><td class=\"figure\">%s</td></tr>\n",
		       suppression_text(page->pool, rule),
		       matched ? pool_text(page->pool, "%zu", matched) : "unused");
	}
	unused += number_field(json_object_get(results, "summary"), "unlisted_rules");
	if (unused > UNUSED_RULES_MOST)
		markup(page->out, "<tr><td>%zu more</td><td class=\"figure\">unused</td></tr>\n",
		       unused - UNUSED_RULES_MOST);
	fputs("</tbody></table></div></section>\n", page->out);
}

static void write_footer(struct page *page, const json_t *results)
{
	markup(page->out, "<footer>lockloop %s &#183; lockloop(7) explains each kind of finding.",
	       tool_version(page->pool, results));
	if (page->outer_excerpts > OUTER_EXCERPTS_MOST)
		fputs(" To keep this page small, later stacks quote the source of one frame only.",
		      page->out);
	fprintf(page->out, "</footer>\n<script>\n%s</script></body></html>\n", html_asset_js);
}

void html_write(FILE *out, const json_t *results, const struct format_style *style)
{
	struct pool pool = {0};
	struct page page = {out, style, &pool, .excerpts = json_object()};
	write_head(&page, results);
	write_banner(&page, results);
	fputs("<main>\n", out);
	write_notices(&page, json_object_get(results, "notices"));
	write_findings(&page, json_object_get(results, "findings"));
	html_write_profile(&page, json_object_get(results, "profile"));
	html_write_profile_totals(&page, results);
	html_write_hierarchy(&page, json_object_get(results, "order"));
	write_suppressions(&page, results);
	fputs("</main>\n", out);
	write_footer(&page, results);
	json_decref(page.excerpts);
	pool_free(&pool);
}
