#include "report/base/fields.h"

#include "report/base/memory.h"
#include "report/base/unicode.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

const char *field_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));
	return text ? text : "";
}

bool field_is(const json_t *object, const char *key, const char *text)
{
	return strcmp(field_text(object, key), text) == 0;
}

json_int_t field_count(const json_t *object, const char *key)
{
	json_int_t count = json_integer_value(json_object_get(object, key));
	return count > 0 ? count : 0;
}

bool field_address(const json_t *object, const char *key, uint64_t *address)
{
	const char *text = field_text(object, key);
	char *end;
	*address = strtoull(text, &end, 16);
	return isxdigit((unsigned char)*text) && !*end;
}

void field_add(json_t *object, const char *key, json_int_t amount)
{
	json_int_t sum;
	if (__builtin_add_overflow(field_count(object, key), amount, &sum))
		sum = LLONG_MAX;
	json_object_set_new(object, key, json_integer(sum));
}

char *valid_utf8(const char *text)
{
	char *valid = allocate(3 * strlen(text) + 1), *end = valid;
	while (*text) {
		size_t length = utf8_length(text);
		end = length ? mempcpy(end, text, length) : stpcpy(end, "\xef\xbf\xbd");
		text += length ? length : 1;
	}
	return valid;
}

json_t *string_from_bytes(const char *text)
{
	char *valid = valid_utf8(text);
	json_t *string = json_string(valid);
	free(valid);
	return string;
}

json_t *notice_from(const char *topic, char *text)
{
	json_t *notice = json_pack("{si ss ss so}", "version", RECORD_VERSION, "type", "notice",
				   "topic", topic, "text", string_from_bytes(text));
	free(text);
	return notice;
}

bool frame_is_main(const json_t *frame)
{
	const json_t *symbols = json_object_get(frame, "symbols");
	return field_is(json_array_get(symbols, json_array_size(symbols) - 1), "function", "main");
}

static void visit_frames(const json_t *owner, const char *key, const struct record_visitor *visitor)
{
	const json_t *frames = json_object_get(owner, key);
	size_t i;
	json_t *frame;
	json_array_foreach (frames, i, frame) {
		if (json_is_object(frame))
			visitor->frame(frame, visitor->context);
		if (frame_is_main(frame))
			break;
	}
}

static void visit_lock(json_t *lock, const struct record_visitor *visitor)
{
	if (json_is_object(lock) && visitor->lock)
		visitor->lock(lock, visitor->context);
	visit_frames(lock, "created", visitor);
}

void record_visit(const json_t *record, const struct record_visitor *visitor)
{
	size_t i, j;
	json_t *item, *stack;
	json_array_foreach (json_object_get(record, "steps"), i, item)
		json_array_foreach (json_object_get(item, "stacks"), j, stack)
			visit_frames(stack, "frames", visitor);
	json_array_foreach (json_object_get(record, "locks"), i, item)
		visit_lock(item, visitor);
	json_array_foreach (json_object_get(record, "threads"), i, item)
		visit_frames(item, "created", visitor);

	visit_frames(record, "frames", visitor);
	visit_frames(record, "held_frames", visitor);
	visit_frames(record, "blocker", visitor);
	visit_lock(json_object_get(record, "lock"), visitor);
	visit_lock(json_object_get(record, "from"), visitor);
	visit_lock(json_object_get(record, "to"), visitor);
}
