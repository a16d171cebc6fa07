#include "report/log/reader.h"

#include "common/protocol.h"
#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WARNINGS_MOST = 10, CHUNK_SIZE = 64 << 10, PROGRESS_STEP = 4 << 20 };

static void skip_line(struct log_reader *reader, const char *reason)
{
	if (++reader->skipped <= WARNINGS_MOST)
		complain("%s:%" PRIu64 ": warning: skipped %s", reader->name, reader->lines,
			 reason);
}

static bool refuse(const struct log_reader *reader, const char *fault)
{
	return complain("%s:%" PRIu64 ": %s", reader->name, reader->lines, fault);
}

/* Which limit a line is past, or NULL. Counting is much cheaper than parsing. */
static const char *excess_in(const char *line, size_t size)
{
	int depth = 0, containers = 0;
	for (size_t i = 0; i < size; i++) {
		if (line[i] == '"') {
			while (++i < size && line[i] != '"')
				i += line[i] == '\\';
		} else if (line[i] == '}' || line[i] == ']') {
			depth--;
		} else if (line[i] == '{' || line[i] == '[') {
			if (++depth > LOG_DEPTH_MOST)
				return "the line is nested past the limit of 64 levels";
			if (++containers > LOG_CONTAINERS_MOST)
				return "the line is past the limit of 250000 arrays and objects";
		}
	}
	return NULL;
}

bool log_line_fits(const char *line)
{
	size_t size = strlen(line);
	return size <= LOG_LINE_MOST && !excess_in(line, size);
}

static json_t *parse(const char *line, size_t size)
{
	json_error_t error;
	json_t *record = json_loadb(line, size, JSON_ALLOW_NUL, &error);
	if (!record && json_error_code(&error) == json_error_invalid_utf8) {
		char *raw = formatted("%.*s", (int)size, line), *valid = valid_utf8(raw);
		record = json_loads(valid, JSON_ALLOW_NUL, NULL);
		free(valid);
		free(raw);
	}
	return record;
}

static bool is_whole_finding(const json_t *record)
{
	return *field_text(record, "kind") &&
	       (field_is(record, "severity", "error") || field_is(record, "severity", "warning") ||
		field_is(record, "severity", "note"));
}

/* Once, for a later release may write many; but a damaged type must not hide a finding. */
static void note_type(struct log_reader *reader, const char *type)
{
	static const char *const known[] = {"finding", "repeats",  "notice",       "profile",
					    "order",   "ordering", RUNNER_GREETING};
	for (size_t i = 0; i < sizeof known / sizeof *known; i++)
		if (strcmp(type, known[i]) == 0)
			return;
	if (!reader->saw_unknown_type)
		complain("%s:%" PRIu64
			 ": warning: passing over records of unknown types, such as '%.80s'",
			 reader->name, reader->lines, type);
	reader->saw_unknown_type = true;
}

static bool take_record(struct log_reader *reader, json_t *record)
{
	json_int_t version = field_count(record, "version");
	if (version == 0 || !*field_text(record, "type")) {
		skip_line(reader, "a line that is not a lockloop record");
	} else if (version > RECORD_VERSION) {
		return complain("%s:%" PRIu64 ": the record has version %lld, and this lockloop "
				"reads version %d; use a newer lockloop",
				reader->name, reader->lines, version, RECORD_VERSION);
	} else if (field_is(record, "type", "finding") && !is_whole_finding(record)) {
		skip_line(reader, "a finding with no kind or no known severity");
	} else {
		note_type(reader, field_text(record, "type"));
		reader->records++;
		reader->handle(record, reader->context);
	}
	return true;
}

/* Past blanks, and the byte order marks that editors add and cat(1) leaves in the middle. */
static size_t start_of(const char *line, size_t size)
{
	size_t start = size >= 3 && memcmp(line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
	while (start < size && (line[start] == ' ' || line[start] == '\t'))
		start++;
	return start;
}

/* The record at the end of a line that does not parse as a whole, or NULL. A writer that was cut
 * off leaves half a line before the next one's record, and test runners put prefixes on lines. */
static json_t *record_at_end(const char *line, size_t size)
{
	static const char opening[] = "{\"version\":";
	const char *end = line + size, *last = NULL;
	for (const char *at = line + 1;
	     (at = memmem(at, (size_t)(end - at), opening, strlen(opening))); at++)
		last = at;
	return last && !excess_in(last, (size_t)(end - last)) ? parse(last, (size_t)(end - last))
							      : NULL;
}

static bool take_line(struct log_reader *reader, const char *line, size_t size, bool ended)
{
	size_t start = start_of(line, size);
	if (reader->lines++ == 0 && size >= 2 &&
	    (memcmp(line, "\xff\xfe", 2) == 0 || memcmp(line, "\xfe\xff", 2) == 0))
		return complain("%s is in UTF-16, and a log must be in UTF-8; convert it with "
				"iconv -f UTF-16 -t UTF-8",
				reader->name);
	if (start == size)
		return true;
	if (reader->takes_line && reader->takes_line(line + start, size - start, reader->context)) {
		reader->records++;
		return true;
	}
	bool is_object = line[start] == '{';
	const char *excess = is_object ? excess_in(line, size) : NULL;
	if (excess)
		return refuse(reader, excess);

	json_t *record = is_object ? parse(line + start, size - start) : NULL;
	if (!record && (record = record_at_end(line + start, size - start)))
		skip_line(reader, "the text before a record");
	if (is_object && !record && !ended) {
		reader->is_truncated = true;
		complain("%s:%" PRIu64 ": warning: skipped a truncated last line", reader->name,
			 reader->lines);
		return true;
	}
	bool good = take_record(reader, record);
	json_decref(record);
	return good;
}

static void keep_pending(struct log_reader *reader, const char *bytes, size_t size)
{
	if (reader->pending_size + size > reader->pending_room) {
		reader->pending_room = 2 * (reader->pending_size + size);
		reader->pending = reallocate(reader->pending, reader->pending_room);
	}
	memcpy(reader->pending + reader->pending_size, bytes, size);
	reader->pending_size += size;
}

static bool take_pending(struct log_reader *reader, bool ended)
{
	size_t size = reader->pending_size;
	reader->pending_size = 0;
	return take_line(reader, reader->pending, size, ended);
}

/* The first CR or LF, or NULL. Short spans keep a log with only one of the two from being searched
 * to its end for the other at every line. */
static const char *line_end(const char *bytes, size_t size)
{
	for (size_t span; size > 0; bytes += span, size -= span) {
		span = size < 1024 ? size : 1024;
		const char *lf = memchr(bytes, '\n', span);
		const char *cr = memchr(bytes, '\r', lf ? (size_t)(lf - bytes) : span);
		if (cr || lf)
			return cr ? cr : lf;
	}
	return NULL;
}

bool log_reader_feed(struct log_reader *reader, const char *bytes, size_t size)
{
	while (size > 0) {
		bool ends_crlf = reader->is_after_cr && *bytes == '\n';
		bytes += ends_crlf;
		size -= ends_crlf;
		const char *newline = line_end(bytes, size);
		reader->is_after_cr = newline && *newline == '\r';
		size_t length = newline ? (size_t)(newline - bytes) : size;
		if (reader->pending_size + length > LOG_LINE_MOST) {
			reader->lines++;
			return refuse(reader, "the line is longer than the limit of 16 MiB");
		}
		if (length > 0 && (!newline || reader->pending_size > 0))
			keep_pending(reader, bytes, length);
		if (!newline)
			break;
		if (!(reader->pending_size > 0 ? take_pending(reader, true)
					       : take_line(reader, bytes, length, true)))
			return false;
		bytes += length + 1;
		size -= length + 1;
	}
	return true;
}

bool log_reader_finish(struct log_reader *reader)
{
	if (reader->pending_size > 0 && !take_pending(reader, false))
		return false;
	if (reader->skipped > WARNINGS_MOST)
		complain("%s: warning: skipped %" PRIu64 " lines in all", reader->name,
			 reader->skipped);
	/* The wrong file must not pass for a clean run. */
	if (reader->skipped > 0 && reader->records == 0)
		return complain("%s is not a lockloop log: no line of it is a record; logs come "
				"from --log, not from -o",
				reader->name);
	if (reader->is_truncated && reader->records == 0)
		return complain("nothing can be read from %s: its only record is truncated",
				reader->name);
	return true;
}

void log_reader_free(struct log_reader *reader)
{
	free(reader->pending);
}

static void tell_progress(const struct log_reader *reader, int fd, uint64_t done)
{
	struct stat info;
	char *text = fstat(fd, &info) == 0 && S_ISREG(info.st_mode)
			     ? formatted("reading %.40s: %" PRIu64 " of %lld MiB",
					 base_name(reader->name), done >> 20,
					 (long long)info.st_size >> 20)
			     : formatted("reading %.40s: %" PRIu64 " MiB", base_name(reader->name),
					 done >> 20);
	show_progress(text);
	free(text);
}

static bool read_to_end(struct log_reader *reader, int fd)
{
	static char chunk[CHUNK_SIZE];
	for (uint64_t done = 0, told = 0;;) {
		ssize_t got = read(fd, chunk, sizeof chunk);
		if (got == 0)
			return log_reader_finish(reader);
		if (got < 0)
			return complain("cannot read %s: %s", reader->name, strerror(errno));
		if (!log_reader_feed(reader, chunk, (size_t)got))
			return false;
		done += (uint64_t)got;
		if (done - told >= PROGRESS_STEP && isatty(STDERR_FILENO))
			tell_progress(reader, fd, told = done);
	}
}

/* A lost line may have been a finding, so the report itself must say so. */
static void report_losses(const struct log_reader *reader)
{
	uint64_t lost = reader->skipped + reader->is_truncated;
	if (lost == 0)
		return;
	json_t *notice = notice_from(
		"damaged-log",
		formatted("%" PRIu64 " line%s of %s could not be read, so findings may be missing",
			  lost, lost == 1 ? "" : "s", reader->name));
	reader->handle(notice, reader->context);
	json_decref(notice);
}

bool log_read(const char *path, record_handler *handle, void *context)
{
	return log_read_filtered(path, NULL, handle, context);
}

bool log_read_filtered(const char *path, line_filter *takes_line, record_handler *handle,
		       void *context)
{
	bool is_stdin = strcmp(path, "-") == 0;
	int fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	if (fd < 0)
		return complain("cannot read %s: %s", path, strerror(errno));
	struct log_reader reader = {.name = is_stdin ? "standard input" : path,
				    .handle = handle,
				    .context = context,
				    .takes_line = takes_line};
	bool good = read_to_end(&reader, fd);
	show_progress(NULL);
	if (good)
		report_losses(&reader);
	log_reader_free(&reader);
	if (!is_stdin)
		close(fd);
	return good;
}
