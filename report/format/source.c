#include "report/format/source.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/user.h"
#include "report/format/fields.h"

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* libiberty has this, but does not install its header. */
void *md5_buffer(const char *bytes, size_t size, void *digest);

/* The limit on reading leaves room for amalgamated sources such as sqlite3.c. */
enum { READ_MOST = 16 << 20, COLUMNS_MOST = 160, TAB_WIDTH = 4, CHECKSUMS_KEPT = 64 };

enum fault { FAULT_NONE, FAULT_MISSING, FAULT_FORBIDDEN, FAULT_CHANGED, FAULT_NEWER };

struct reader {
	int fd;
	struct stat status;
	size_t budget, at, end;
	char buffer[16384];
};

static bool is_same_version(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
	       a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

/* NULL if the file is too large. Many frames lie in one file, so the latest sums are kept. */
static const char *checksum_of(const struct reader *reader)
{
	static struct {
		struct stat status;
		char text[MD5_TEXT_SIZE];
	} kept[CHECKSUMS_KEPT];
	size_t slot = reader->status.st_ino % CHECKSUMS_KEPT, size = (size_t)reader->status.st_size;
	if (is_same_version(&kept[slot].status, &reader->status))
		return kept[slot].text;
	if (size > READ_MOST)
		return NULL;

	char *bytes = allocate(size);
	uint32_t digest[4];
	bool is_whole = pread(reader->fd, bytes, size, 0) == (ssize_t)size;
	md5_buffer(bytes, size, digest);
	free(bytes);
	if (!is_whole)
		return NULL;
	for (size_t i = 0; i < sizeof digest; i++)
		snprintf(kept[slot].text + 2 * i, 3, "%02x", ((const unsigned char *)digest)[i]);
	kept[slot].status = reader->status;
	return kept[slot].text;
}

/* A checksum is exact. Age is the fall-back, and takes a mere copy or `touch` for a change. */
static enum fault check_version(const struct reader *reader, const json_t *symbol)
{
	const char *expected = field_text(symbol, "md5");
	const char *actual = *expected ? checksum_of(reader) : NULL;
	if (actual)
		return same(actual, expected) ? FAULT_NONE : FAULT_CHANGED;
	json_int_t built = field_count(symbol, "built");
	struct timespec written = reader->status.st_mtim;
	bool is_newer = written.tv_sec != built / 1000 ? written.tv_sec > built / 1000
						       : written.tv_nsec / 1000000 > built % 1000;
	return built && is_newer ? FAULT_NEWER : FAULT_NONE;
}

static enum fault open_source(struct reader *reader, const json_t *frame, const json_t *symbol)
{
	const char *before = user_switch(field_text(frame, "user"));
	errno = 0;
	reader->fd = user_open(AT_FDCWD, field_text(symbol, "file"));
	bool is_forbidden = errno == EACCES && *user_current();
	user_switch(before);
	if (reader->fd < 0)
		return is_forbidden ? FAULT_FORBIDDEN : FAULT_MISSING;

	/* Files in /proc pass for regular but may block or never end; they give their size as 0. */
	enum fault fault = fstat(reader->fd, &reader->status) == 0 && reader->status.st_size > 0
				   ? check_version(reader, symbol)
				   : FAULT_MISSING;
	if (fault != FAULT_NONE)
		close(reader->fd);
	reader->budget = READ_MOST;
	reader->at = reader->end = 0;
	return fault;
}

static bool fill(struct reader *reader)
{
	if (reader->at < reader->end)
		return true;
	if (reader->budget < sizeof reader->buffer)
		return false;
	ssize_t got = read(reader->fd, reader->buffer, sizeof reader->buffer);
	if (got <= 0)
		return false;
	reader->budget -= (size_t)got;
	reader->at = 0;
	reader->end = (size_t)got;
	return true;
}

static bool skip_line(struct reader *reader)
{
	while (fill(reader)) {
		char *newline = memchr(reader->buffer + reader->at, '\n', reader->end - reader->at);
		reader->at = newline ? (size_t)(newline + 1 - reader->buffer) : reader->end;
		if (newline)
			return true;
	}
	return false;
}

/* Keeps the start of a line, with no blanks at its end, and a tab as up to `tab_width` spaces. */
static bool read_line(struct reader *reader, char line[SOURCE_LINE_SIZE], size_t tab_width)
{
	if (!fill(reader))
		return false;
	size_t length = 0;
	while (length + tab_width < SOURCE_LINE_SIZE && fill(reader) &&
	       reader->buffer[reader->at] != '\n') {
		char c = reader->buffer[reader->at++];
		line[length++] = (char)(c == '\t' ? ' ' : c);
		while (c == '\t' && length % tab_width)
			line[length++] = ' ';
	}
	while (length > 0 && (line[length - 1] == ' ' || line[length - 1] == '\r'))
		length--;
	line[length] = '\0';
	skip_line(reader);
	return true;
}

static void keep_lines(struct pool *pool, struct excerpt *excerpt, char lines[][SOURCE_LINE_SIZE])
{
	size_t indent = SIZE_MAX;
	for (size_t i = 0; i < excerpt->count; i++)
		if (*lines[i] && strspn(lines[i], " ") < indent)
			indent = strspn(lines[i], " ");
	for (size_t i = 0; i < excerpt->count; i++)
		excerpt->lines[i] = *lines[i] ? visible(pool, lines[i] + indent, COLUMNS_MOST) : "";
}

static const char *explanation(struct pool *pool, const struct frame *frame, enum fault fault)
{
	static const char *const reasons[] = {
		[FAULT_FORBIDDEN] = "is not quoted: the process may not read it",
		[FAULT_CHANGED] = "has changed since the build",
		[FAULT_NEWER] = "is newer than the build, and may have changed",
	};
	if (!reasons[fault])
		return NULL;
	return pool_text(pool, "%s %s", visible(pool, base_name(frame->raw_file), NAME_MOST),
			 reasons[fault]);
}

struct excerpt source_excerpt(struct pool *pool, const struct frame *frame, size_t radius)
{
	struct excerpt excerpt = {.first_line = frame->line > radius ? frame->line - radius : 1};
	struct reader reader;
	enum fault fault =
		frame->line ? open_source(&reader, frame->record, frame->symbol) : FAULT_MISSING;
	excerpt.why_not = explanation(pool, frame, fault);
	if (fault != FAULT_NONE)
		return excerpt;

	size_t line = 1;
	while (line < excerpt.first_line && skip_line(&reader))
		line++;
	char lines[2 * EXCERPT_RADIUS_MOST + 1][SOURCE_LINE_SIZE];
	for (; line <= frame->line + radius && read_line(&reader, lines[excerpt.count], TAB_WIDTH);
	     line++)
		excerpt.count++;
	close(reader.fd);

	if (line <= frame->line)
		excerpt.count = 0;
	keep_lines(pool, &excerpt, lines);
	return excerpt;
}

bool source_line(const json_t *frame, const json_t *symbol, char line[SOURCE_LINE_SIZE])
{
	struct reader reader;
	size_t wanted = number_field(symbol, "line"), at = 1;
	if (!wanted || open_source(&reader, frame, symbol) != FAULT_NONE)
		return false;
	while (at < wanted && skip_line(&reader))
		at++;
	bool found = at == wanted && read_line(&reader, line, 1);
	close(reader.fd);
	return found;
}

bool source_checksum(const json_t *frame, const json_t *symbol, char md5[MD5_TEXT_SIZE])
{
	struct reader reader;
	if (open_source(&reader, frame, symbol) != FAULT_NONE)
		return false;
	const char *sum = checksum_of(&reader);
	if (sum)
		memcpy(md5, sum, MD5_TEXT_SIZE);
	close(reader.fd);
	return sum != NULL;
}
