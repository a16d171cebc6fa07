/* One test case for each finding. Only new errors and warnings fail, as with the exit status.
 * What was not checked is a skipped case, so that a blind run does not look like a clean one. */
#include "report/format/writers.h"

#include "report/base/notices.h"
#include "report/format/fields.h"
#include "report/format/summary.h"
#include "report/format/text.h"

struct tally {
	size_t tests, failures, skipped;
};

static bool is_skipped(const struct finding *finding)
{
	return finding->known || finding->confirmation == NOT_REPRODUCED;
}

static bool fails(const struct finding *finding)
{
	return !is_skipped(finding) &&
	       (finding->severity != SEVERITY_NOTE || finding->confirmation == REPRODUCED);
}

static void write_report(FILE *out, struct pool *pool, const struct finding *finding,
			 const struct format_style *style)
{
	struct capture capture;
	FILE *memory = capture_start(&capture);
	struct format_style plain = {.source_lines = style->source_lines};
	text_print_finding(&(struct terminal){memory, &plain, pool}, finding);
	markup(out, "%s", capture_finish(&capture, pool));
}

static void write_case(FILE *out, const json_t *record, const struct format_style *style)
{
	struct pool pool = {0};
	struct finding finding = finding_read(&pool, record);

	/* Services follow a case by its name, so that has no line number or pid in it. */
	const char *function = finding.site ? finding.site->function : "";
	markup(out, "    <testcase classname=\"lockloop.%s\" name=\"%s%s%s", finding.kind,
	       finding.kind, *function ? " in " : "", function);
	if (*finding.id)
		markup(out, " [%s]", finding.id);
	fputs("\" time=\"0\">\n", out);

	const char *outcome = finding_outcome(&pool, &finding);
	if (is_skipped(&finding))
		markup(out, "      <skipped message=\"%s\"/>\n",
		       or_else(outcome, "known from the baseline"));
	if (fails(&finding))
		markup(out, "      <failure type=\"%s\" message=\"%s: %s%s%s\">", finding.kind,
		       severity_name(finding.severity), finding_headline(&pool, &finding),
		       *outcome ? ", " : "", outcome);
	else
		fputs("      <system-out>", out);
	write_report(out, &pool, &finding, style);
	fprintf(out, "</%s>\n    </testcase>\n", fails(&finding) ? "failure" : "system-out");
	pool_free(&pool);
}

/* The cases of one topic are numbered, since services want no two with one name. */
static void write_unchecked(FILE *out, const json_t *notices)
{
	json_t *counts = json_object();
	for (size_t i = 0; i < json_array_size(notices); i++) {
		const json_t *notice = json_array_get(notices, i);
		if (!notice_is_unchecked(notice))
			continue;
		struct pool pool = {0};
		const char *topic = or_else(name_field(&pool, notice, "topic"), "notice");
		field_add(counts, topic, 1);
		size_t count = number_field(counts, topic);
		markup(out,
		       "    <testcase classname=\"lockloop.not-checked\" name=\"not checked: "
		       "%s%s\" time=\"0\">\n"
		       "      <skipped message=\"%s\"/>\n    </testcase>\n",
		       topic, count > 1 ? pool_text(&pool, " %zu", count) : "",
		       notice_text(&pool, notice));
		pool_free(&pool);
	}
	json_decref(counts);
}

static struct tally tally_of(const json_t *findings, const json_t *notices)
{
	struct tally tally = {.tests = json_array_size(findings)};
	for (size_t i = 0; i < tally.tests; i++) {
		struct pool pool = {0};
		struct finding finding = finding_read(&pool, json_array_get(findings, i));
		tally.failures += fails(&finding);
		tally.skipped += is_skipped(&finding);
		pool_free(&pool);
	}
	for (size_t i = 0; i < json_array_size(notices); i++) {
		bool unchecked = notice_is_unchecked(json_array_get(notices, i));
		tally.tests += unchecked;
		tally.skipped += unchecked;
	}
	return tally;
}

static void write_suite_output(FILE *out, const json_t *results)
{
	struct pool pool = {0};
	const json_t *notices = json_object_get(results, "notices");
	fputs("    <system-out>", out);
	for (size_t i = 0; i < json_array_size(notices); i++)
		markup(out, "lockloop: notice: %s\n",
		       notice_text(&pool, json_array_get(notices, i)));
	markup(out, "lockloop: %s\n</system-out>\n", summary_text(&pool, results));
	pool_free(&pool);
}

void junit_write(FILE *out, const json_t *results, const struct format_style *style)
{
	const json_t *findings = json_object_get(results, "findings");
	const json_t *notices = json_object_get(results, "notices");
	struct tally tally = tally_of(findings, notices);

	/* Services take a suite with no case for a broken run, so a clean run has one. */
	size_t tests = tally.tests ? tally.tests : 1;
	fprintf(out,
		"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
		"<testsuites name=\"lockloop\" tests=\"%zu\" failures=\"%zu\" errors=\"0\">\n"
		"  <testsuite name=\"lockloop\" tests=\"%zu\" failures=\"%zu\" errors=\"0\""
		" skipped=\"%zu\" time=\"0\">\n",
		tests, tally.failures, tests, tally.failures, tally.skipped);
	if (tally.tests == 0)
		fputs("    <testcase classname=\"lockloop\" name=\"no findings\" time=\"0\"/>\n",
		      out);
	for (size_t i = 0; i < json_array_size(findings); i++)
		write_case(out, json_array_get(findings, i), style);
	write_unchecked(out, notices);
	write_suite_output(out, results);
	fputs("  </testsuite>\n</testsuites>\n", out);
}
