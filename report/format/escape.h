/* Keeps foreign text as text, in two stages. visible() spells out whatever could steer or fool a
 * display, and leaves printable UTF-8. A format then only has its own syntax to quote. */
#pragma once

#include "report/base/unicode.h"
#include "report/format/pool.h"

#include <stdio.h>

/* `text` as write_visible() writes it. Past `most` characters it ends in "...". */
const char *visible(struct pool *pool, const char *text, size_t most);

/* These take valid UTF-8. */

size_t character_count(const char *text);
/* At most `most` characters, with "..." for the middle. */
const char *shortened(struct pool *pool, const char *text, size_t most);
/* With a backslash before each of the `special` characters. */
const char *backslashed(struct pool *pool, const char *text, const char *special);
/* Like fprintf, for XML and HTML: every %s is escaped. Also knows %d, %zu and %%. */
void markup(FILE *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
