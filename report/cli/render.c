/* `lockloop render`: the library's helper when no runner is in reach. See protocol.h. */
#include "report/cli/commands.h"

#include "common/protocol.h"
#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/format/format.h"
#include "report/log/reader.h"
#include "report/results/results.h"

#include <string.h>

struct rendering {
	struct format_style style;
	struct suppressions suppressions;
	struct symbolizer *symbolizer;
	struct results *profile;
	enum verdict verdict;
	bool has_records, has_run_before;
};

static void write_notice(const struct rendering *rendering, json_t *notice)
{
	text_write_notice(stdout, notice, &rendering->style);
	json_decref(notice);
}

static void render_finding(struct rendering *rendering, json_t *finding)
{
	size_t i;
	json_t *item;
	const json_t *faults = rendering->has_run_before ? NULL : rendering->suppressions.faults;
	json_array_foreach (faults, i, item)
		write_notice(rendering,
			     notice_from("suppressions", copy_of(json_string_value(item))));

	symbolize_record(rendering->symbolizer, finding, (pid_t)field_count(finding, "pid"));
	if (suppressions_match(&rendering->suppressions, finding)) {
		rendering->verdict = VERDICT_SUPPRESSED;
		return;
	}
	text_write_finding(stdout, finding, &rendering->style);
	while ((item = symbolizer_take_notice(rendering->symbolizer)))
		write_notice(rendering, item);
}

static void render_record(json_t *record, void *context)
{
	struct rendering *rendering = context;
	rendering->has_records = true;
	if (field_is(record, "type", "finding"))
		render_finding(rendering, record);
	else if (field_is(record, "type", "notice"))
		text_write_notice(stdout, record, &rendering->style);
	else if (field_is(record, "type", "profile"))
		results_add(rendering->profile, record, (pid_t)field_count(record, "pid"));
}

static bool read_flags(struct rendering *rendering, int argc, char **argv)
{
	static const char prefix[] = "--suppressions=";
	for (int i = 1; i < argc; i++)
		if (strcmp(argv[i], "--color") == 0)
			rendering->style.color = true;
		else if (strcmp(argv[i], "--again") == 0)
			rendering->has_run_before = true;
		else if (strncmp(argv[i], prefix, sizeof prefix - 1) == 0)
			suppressions_load(&rendering->suppressions, argv[i] + sizeof prefix - 1);
		else
			return complain("render is for the library's use and does not take '%s'; "
					"to read a log, use 'lockloop report'",
					argv[i]);
	return true;
}

int render_main(int argc, char **argv)
{
	struct rendering rendering = {.style.source_lines = true, .verdict = VERDICT_SHOWN};
	rendering.symbolizer = symbolizer_new(NULL);
	rendering.profile = results_new(rendering.symbolizer, NULL);

	bool good = read_flags(&rendering, argc, argv) && log_read("-", render_record, &rendering);
	json_t *document = results_document(rendering.profile);
	text_write_profile(stdout, document, &rendering.style);
	good = good && rendering.has_records && fflush(stdout) == 0 && !ferror(stdout);

	json_decref(document);
	results_free(rendering.profile);
	symbolizer_free(rendering.symbolizer);
	suppressions_free(&rendering.suppressions);
	return good ? (int)rendering.verdict : EXIT_TROUBLE;
}
