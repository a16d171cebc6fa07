/* Quotes source code. A log may name any path, so only regular files are read, and not far. */
#pragma once

#include "report/format/stack.h"

enum { EXCERPT_RADIUS_MOST = 3 };

struct excerpt {
	size_t first_line;
	size_t count; /* 0 if the frame's own line cannot be had */
	const char *lines[2 * EXCERPT_RADIUS_MOST + 1]; /* visible, without their common indent */
};

/* The frame's line, and up to `radius` lines on each side. */
struct excerpt source_excerpt(struct pool *pool, const struct frame *frame, size_t radius);
