/* Where a finished document goes, and in which format: the flags --format and -o. */
#pragma once

#include "report/format/format.h"

/* Zero is text on standard output. */
struct output {
	const struct format *format; /* if NULL, what the path's ending suggests, or else text */
	const char *path;            /* NULL or "-" for standard output */
	bool show_known;             /* show the baseline's findings whole, not in a line each */
};

/* These say what is wrong on stderr, and then return false. */
bool output_set_format(struct output *output, const char *name);
/* Tries the path without changing what is there, so that a long run is not wasted. */
bool output_check(const struct output *output);
/* Refuses an output that would replace the file `input`. */
bool output_spares(const struct output *output, const char *input);
bool output_write(const struct output *output, const json_t *document);

const struct format *output_format(const struct output *output);
bool output_is_stdout(const struct output *output);
