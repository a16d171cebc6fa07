/* Reads the source lines that symbols point to. A log may name any path, so only regular files are
 * read, not far, and with the permissions of the frame's "user". A file that has changed since the
 * build is not read at all: its lines have moved. */
#pragma once

#include "report/format/stack.h"

enum { EXCERPT_RADIUS_MOST = 3, SOURCE_LINE_SIZE = 1024, MD5_TEXT_SIZE = 33 };

struct excerpt {
	size_t first_line;
	size_t count; /* 0 if the frame's own line cannot be had */
	const char *lines[2 * EXCERPT_RADIUS_MOST + 1]; /* visible, without their common indent */
	const char *why_not; /* NULL, or visible words to show in place of the lines */
};

/* The frame's line, and up to `radius` lines on each side. */
struct excerpt source_excerpt(struct pool *pool, const struct frame *frame, size_t radius);

/* These take a frame of a record, and one of its "symbols". */

/* The start of its line, byte for byte. */
bool source_line(const json_t *frame, const json_t *symbol, char line[SOURCE_LINE_SIZE]);
/* The checksum of its file, if that has not changed since the build. */
bool source_checksum(const json_t *frame, const json_t *symbol, char md5[MD5_TEXT_SIZE]);
