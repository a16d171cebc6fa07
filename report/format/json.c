#include "report/format/writers.h"

#include "report/base/fields.h"

/* ASCII alone, so that C1 and bidi controls cannot reach a terminal. */
enum { DUMP_FLAGS = JSON_INDENT(2) | JSON_ENSURE_ASCII | JSON_ENCODE_ANY };

/* jansson would refuse invalid UTF-8 halfway through its output. */
static json_t *valid_copy(json_t *value)
{
	json_t *copy, *member;
	if (json_is_string(value))
		return string_from_bytes(json_string_value(value));
	if (json_is_array(value)) {
		copy = json_array();
		for (size_t i = 0; i < json_array_size(value); i++)
			json_array_append_new(copy, valid_copy(json_array_get(value, i)));
		return copy;
	}
	if (!json_is_object(value))
		return value ? json_incref(value) : json_null();

	const char *key;
	copy = json_object();
	json_object_foreach (value, key, member) {
		json_t *valid_key = string_from_bytes(key);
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
