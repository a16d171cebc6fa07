#include "report/run/recorder.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/format/escape.h"
#include "report/format/format.h"
#include "report/log/reader.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { REMARK_MOST = 4096 };

typedef void text_writer(FILE *out, const json_t *what, const struct format_style *style);

/* In one write, so that the command's own output does not cut into it. */
static void print(struct recorder *recorder, text_writer *writer, const json_t *what, pid_t pid)
{
	bool to_file = *recorder->text.pattern;
	struct format_style style = {.color = !to_file && wants_color(STDERR_FILENO),
				     .source_lines = true,
				     .show_known = recorder->show_known};
	char *text = NULL;
	size_t size = 0;
	FILE *memory = open_memstream(&text, &size);
	writer(memory ? memory : stderr, what, &style);
	if (memory)
		fclose(memory);
	if (size > 0 && !(to_file && sink_append(&recorder->text, pid, text, size)))
		write_all(STDERR_FILENO, text, size);
	free(text);
}

static void drop_symbols(json_t *frame, void *context)
{
	(void)context;
	json_object_del(frame, "symbols");
}

/* A record that its symbols make too long to be read back is logged without them. */
static char *line_for(const json_t *record)
{
	char *line = json_dumps(record, JSON_COMPACT);
	if (!line || log_line_fits(line))
		return line;
	free(line);
	json_t *bare = json_deep_copy(record);
	record_visit(bare, &(struct record_visitor){.frame = drop_symbols});
	line = json_dumps(bare, JSON_COMPACT);
	json_decref(bare);
	return line;
}

static void append_to_log(struct recorder *recorder, const json_t *record, pid_t pid)
{
	char *line = *recorder->log.pattern ? line_for(record) : NULL;
	if (!line)
		return;
	size_t length = strlen(line);
	line[length] = '\n';
	sink_append(&recorder->log, pid, line, length + 1);
	free(line);
}

static bool take_symbolized(struct recorder *recorder, json_t *record, pid_t live)
{
	pid_t pid = field_count(record, "pid") ? (pid_t)field_count(record, "pid") : live;
	enum admission admission = results_add(recorder->results, record, live);
	orders_add(recorder->orders, record);
	if (admission == ADMITTED_SUPPRESSED)
		return true;
	append_to_log(recorder, record, pid);
	if (field_is(record, "type", "finding") &&
	    (admission == ADMITTED_NEW ||
	     (admission == ADMITTED_INSTANCE && recorder->all_instances))) {
		json_t *finding = results_latest(recorder->results);
		print(recorder, text_write_finding, finding, pid);
		json_decref(finding);
	}
	if (admission == ADMITTED_NEW && field_is(record, "type", "notice"))
		print(recorder, text_write_notice, record, pid);

	/* These are not logged: whoever reads the log may have the binaries. */
	for (json_t *notice; (notice = symbolizer_take_notice(recorder->symbolizer));) {
		if (results_add(recorder->results, notice, 0) == ADMITTED_NEW)
			print(recorder, text_write_notice, notice, pid);
		json_decref(notice);
	}
	return false;
}

bool recorder_take(struct recorder *recorder, json_t *record, pid_t live)
{
	bool suppressed;
	if (results_defer(recorder->results, record, live, &suppressed))
		return suppressed;
	return take_symbolized(recorder, record, live);
}

void recorder_catch_up(struct recorder *recorder, bool waits)
{
	for (json_t *record; (record = results_undefer(recorder->results, waits));) {
		take_symbolized(recorder, record, 0);
		json_decref(record);
	}
}

void recorder_add_inversions(struct recorder *recorder)
{
	json_t *found = orders_conclude(recorder->orders);
	for (size_t i = 0; i < json_array_size(found); i++)
		recorder_take(recorder, json_array_get(found, i), 0);
	json_decref(found);
	recorder_catch_up(recorder, true);
}

/* A bug is printed when it is first seen, before its other instances are known. The last remark of
 * a finding that has any tells of them. */
static void write_instances(FILE *out, const json_t *document, const struct format_style *style)
{
	size_t i;
	const json_t *finding;
	struct pool pool = {0};
	json_array_foreach (json_object_get(document, "findings"), i, finding) {
		const json_t *remarks = json_object_get(finding, "remarks");
		const char *last =
			json_string_value(json_array_get(remarks, json_array_size(remarks) - 1));
		if (last && field_count(finding, "other_instances") &&
		    (style->show_known || !json_is_true(json_object_get(finding, "baseline"))))
			fprintf(out, "lockloop: %s: %s\n", field_text(finding, "id"),
				visible(&pool, last, REMARK_MOST));
	}
	pool_free(&pool);
}

void recorder_conclude(struct recorder *recorder, const json_t *document, pid_t pid)
{
	if (!recorder->all_instances)
		print(recorder, write_instances, document, pid);
	print(recorder, text_write_profile, document, pid);
	print(recorder, text_write_summary, document, pid);
}
