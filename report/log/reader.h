/* Turns a stream of bytes into the records of lockloop-log(5), a line at a time. Lines may end
 * in LF, CR or both. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

enum {
	LOG_LINE_MOST = 16 << 20,
	LOG_DEPTH_MOST = 64,
	LOG_CONTAINERS_MOST = 250000, /* arrays and objects in a line: they cost the most memory */
};

/* The reader keeps its reference to `record`. */
typedef void record_handler(json_t *record, void *context);

/* True if it has dealt with a line as it is, which then counts as a record and is not parsed. */
typedef bool line_filter(const char *line, size_t size, void *context);

/* Set the first three members, and takes_line if it is wanted, and zero the rest. */
struct log_reader {
	const char *name; /* for messages */
	record_handler *handle;
	void *context;
	line_filter *takes_line;
	char *pending; /* the start of a line that has not ended yet */
	size_t pending_size, pending_room;
	uint64_t lines, records, skipped;
	bool saw_unknown_type;
	bool is_after_cr;  /* so a LF that comes next ends no further line */
	bool is_truncated; /* the last line was cut */
};

/* These say what is wrong on stderr. They return false if the log is refused, and the reader must
 * then be fed no more. */
bool log_reader_feed(struct log_reader *reader, const char *bytes, size_t size);
bool log_reader_finish(struct log_reader *reader);
void log_reader_free(struct log_reader *reader);

/* Whether a line is within the limits above. */
bool log_line_fits(const char *line);

/* Reads a whole file, or standard input for "-", with progress if stderr is a terminal. If
 * lines were skipped, the last record handled is a notice that says so. */
bool log_read(const char *path, record_handler *handle, void *context);
bool log_read_filtered(const char *path, line_filter *takes_line, record_handler *handle,
		       void *context);
