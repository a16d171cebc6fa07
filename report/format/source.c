#include "report/format/source.h"

#include "report/base/files.h"
#include "report/format/fields.h"

#include <stdint.h>
#include <sys/stat.h>
#include <unistd.h>

/* The limit on reading leaves room for amalgamated sources such as sqlite3.c. */
enum { READ_MOST = 16 << 20, COLUMNS_MOST = 160, KEPT_SIZE = 1024, TAB_WIDTH = 4 };

struct reader {
	int fd;
	size_t budget, at, end;
	char buffer[16384];
};

/* Files in /proc pass for regular but may block or never end; they give their size as 0. */
static int open_source(const char *path)
{
	struct stat status;
	return stat(path, &status) == 0 && status.st_size > 0 ? open_regular(path) : -1;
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

/* Keeps the start of a line, with tabs expanded and no blanks at its end. */
static bool read_line(struct reader *reader, char line[KEPT_SIZE])
{
	if (!fill(reader))
		return false;
	size_t length = 0;
	while (length + TAB_WIDTH < KEPT_SIZE && fill(reader) &&
	       reader->buffer[reader->at] != '\n') {
		char c = reader->buffer[reader->at++];
		line[length++] = (char)(c == '\t' ? ' ' : c);
		while (c == '\t' && length % TAB_WIDTH)
			line[length++] = ' ';
	}
	while (length > 0 && (line[length - 1] == ' ' || line[length - 1] == '\r'))
		length--;
	line[length] = '\0';
	skip_line(reader);
	return true;
}

static void keep_lines(struct pool *pool, struct excerpt *excerpt, char lines[][KEPT_SIZE])
{
	size_t indent = SIZE_MAX;
	for (size_t i = 0; i < excerpt->count; i++)
		if (*lines[i] && strspn(lines[i], " ") < indent)
			indent = strspn(lines[i], " ");
	for (size_t i = 0; i < excerpt->count; i++)
		excerpt->lines[i] = *lines[i] ? visible(pool, lines[i] + indent, COLUMNS_MOST) : "";
}

struct excerpt source_excerpt(struct pool *pool, const struct frame *frame, size_t radius)
{
	struct excerpt excerpt = {.first_line = frame->line > radius ? frame->line - radius : 1};
	struct reader reader = {.budget = READ_MOST};
	if (frame->line == 0 || (reader.fd = open_source(frame->raw_file)) < 0)
		return excerpt;

	size_t line = 1;
	while (line < excerpt.first_line && skip_line(&reader))
		line++;
	char lines[2 * EXCERPT_RADIUS_MOST + 1][KEPT_SIZE];
	for (; line <= frame->line + radius && read_line(&reader, lines[excerpt.count]); line++)
		excerpt.count++;
	close(reader.fd);

	if (line <= frame->line)
		excerpt.count = 0;
	keep_lines(pool, &excerpt, lines);
	return excerpt;
}
