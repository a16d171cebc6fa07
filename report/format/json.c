#include "report/format/writers.h"

#include "report/format/escape.h"

#include <stdlib.h>
#include <string.h>

/* ASCII alone, so that C1 and bidi controls cannot reach a terminal. */
enum { DUMP_FLAGS = JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ENCODE_ANY };

/* A string with U+FFFD for each bad byte, which jansson would refuse halfway through its output. */
static json_t *valid_string(const char *text, size_t size)
{
	static const char replacement[] = "\xef\xbf\xbd";
	char *valid = allocated(calloc(size + 1, 3)), *end = valid;
	for (size_t at = 0; at < size;) {
		size_t length = utf8_length(text + at);
		end = length ? mempcpy(end, text + at, length) : stpcpy(end, replacement);
		at += length ? length : 1;
	}
	json_t *string = allocated(json_stringn(valid, (size_t)(end - valid)));
	free(valid);
	return string;
}

static json_t *valid_copy(json_t *value)
{
	json_t *copy, *member;
	if (json_is_string(value))
		return valid_string(json_string_value(value), json_string_length(value));
	if (json_is_array(value)) {
		copy = allocated(json_array());
		for (size_t i = 0; i < json_array_size(value); i++)
			json_array_append_new(copy, valid_copy(json_array_get(value, i)));
		return copy;
	}
	if (!json_is_object(value))
		return value ? json_incref(value) : json_null();

	const char *key;
	copy = allocated(json_object());
	json_object_foreach (value, key, member) {
		json_t *valid_key = valid_string(key, strlen(key));
		json_object_set_new(copy, json_string_value(valid_key), valid_copy(member));
		json_decref(valid_key);
	}
	return copy;
}

/* jansson leaves DEL as it is. It can only be inside a string. */
static int write_piece(const char *piece, size_t size, void *out)
{
	for (size_t i = 0; i < size; i++)
		if (piece[i] == '\x7f')
			fputs("\\u007F", out);
		else
			fputc_unlocked(piece[i], out);
	return 0;
}

static int discard_piece(const char *piece, size_t size, void *unused)
{
	(void)piece, (void)size, (void)unused;
	return 0;
}

void json_write(FILE *out, const json_t *results, const struct format_style *style)
{
	(void)style;
	/* A trial run spares nearly every document the copy. */
	bool valid = json_dump_callback(results, discard_piece, NULL, JSON_ENCODE_ANY) == 0;
	json_t *copy = valid ? NULL : valid_copy((json_t *)results);
	json_dump_callback(valid ? results : copy, write_piece, out, DUMP_FLAGS);
	fputc('\n', out);
	json_decref(copy);
}
