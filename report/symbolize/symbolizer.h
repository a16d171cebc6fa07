/* Adds "symbols" to the frames of a record, and names to its locks. Files are read with the
 * permissions of the record's "user", if it has one: see report/base/user.h. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Where to look, besides the recorded paths and /usr/lib/debug. The strings are not copied. */
struct search_paths {
	const char *sysroot; /* or NULL */
	const char **debug_dirs;
	size_t debug_dir_count;
	int64_t debuginfod_ms; /* for all downloads together: 0 for the default, -1 for none */
};

struct symbolizer;

/* `paths` may be NULL. */
struct symbolizer *symbolizer_new(const struct search_paths *paths);
void symbolizer_free(struct symbolizer *symbolizer);

/* `live` is the record's process if it still runs, so that its binaries can be reached through
 * /proc, or else 0. Frames that already have a source position are left as they are. Equal frames
 * share one "symbols" array: do not change it. */
void symbolize_record(struct symbolizer *symbolizer, json_t *record, pid_t live);
/* The same without waiting for any download. False if one is under way that may give more. */
bool symbolize_at_once(struct symbolizer *symbolizer, json_t *record, pid_t live);
/* For a bare array of frames, and for one lock, whose modules the command itself has found. These
 * never wait for a download, and leave the naming of locks to symbolize_record(). */
void symbolize_frames(struct symbolizer *symbolizer, json_t *frames, pid_t live);
void symbolize_lock(struct symbolizer *symbolizer, json_t *lock, pid_t live);

/* The next notice record about debug data that could not be had, or NULL. The caller owns
 * it. */
json_t *symbolizer_take_notice(struct symbolizer *symbolizer);
