/* Reading records, whose fields may be absent or of any type. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

enum { RECORD_VERSION = 1 };

const char *field_text(const json_t *object, const char *key); /* "" if there is none */
bool field_is(const json_t *object, const char *key, const char *text);
json_int_t field_count(const json_t *object, const char *key); /* 0 unless a positive integer */
bool field_address(const json_t *object, const char *key, uint64_t *address);
/* Adds to a count, stopping at the largest integer. */
void field_add(json_t *object, const char *key, json_int_t amount);

/* A copy with U+FFFD for each byte that is not part of valid UTF-8. */
char *valid_utf8(const char *text);
json_t *string_from_bytes(const char *text);
/* A notice record of the command's own. Frees `text`. */
json_t *notice_from(const char *topic, char *text);

bool frame_is_main(const json_t *frame);

struct record_visitor {
	void (*frame)(json_t *frame, void *context);
	void (*lock)(json_t *lock, void *context);
	void *context;
};

/* Visits the frames and locks in a record of any type. A stack ends at main, once that has its
 * symbol: the start-up code below is never shown, and libc's debug data is slow to open. */
void record_visit(const json_t *record, const struct record_visitor *visitor);
