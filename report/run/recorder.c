#include "report/run/recorder.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/format/format.h"
#include "report/log/reader.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef void text_writer(FILE *out, const json_t *what, const struct format_style *style);

/* In one write, so that the command's own output does not cut into it. */
static void print(struct recorder *recorder, text_writer *writer, const json_t *what, pid_t pid)
{
	bool to_file = *recorder->text.pattern;
	struct format_style style = {.color = !to_file && wants_color(STDERR_FILENO),
				     .source_lines = true};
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

bool recorder_take(struct recorder *recorder, json_t *record, pid_t live)
{
	pid_t pid = field_count(record, "pid") ? (pid_t)field_count(record, "pid") : live;
	symbolize_record(recorder->symbolizer, record, live);
	enum admission admission = results_add(recorder->results, record, live);
	if (admission == ADMITTED_SUPPRESSED)
		return true;
	append_to_log(recorder, record, pid);
	if (admission == ADMITTED_NEW && field_is(record, "type", "finding"))
		print(recorder, text_write_finding, record, pid);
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

void recorder_conclude(struct recorder *recorder, const json_t *document, pid_t pid)
{
	print(recorder, text_write_profile, document, pid);
	print(recorder, text_write_summary, document, pid);
}
