#include "report/orders/places.h"

#include "common/confirm.h"
#include "common/order_words.h"
#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/hash.h"

#include <string.h>

uint64_t place_module(const json_t *where)
{
	const char *build = field_text(where, "build_id"), *path = field_text(where, "module");
	return *build || *path ? module_name_of(*build ? build : base_name(path)) : 0;
}

uint64_t place_of(const json_t *where)
{
	uint64_t module = place_module(where), offset;
	return module && field_address(where, "offset", &offset) ? module + offset : 0;
}

json_t *step_lock(const json_t *record, const json_t *step, const char *field)
{
	const json_t *number = json_object_get(step, field);
	return json_is_integer(number) ? json_array_get(json_object_get(record, "locks"),
							(size_t)json_integer_value(number))
				       : NULL;
}

json_t *step_frames(const json_t *step, const char *field)
{
	const char *label = strcmp(field, "held") == 0 ? ORDER_HELD_LABEL : ORDER_WANTED_LABEL;
	size_t i;
	json_t *stack;
	json_array_foreach (json_object_get(step, "stacks"), i, stack)
		if (field_is(stack, "label", label))
			return json_object_get(stack, "frames");
	return NULL;
}

uint64_t place_of_lock(const json_t *lock)
{
	return place_of(json_object_get(lock, "location"));
}

uint64_t step_site(const json_t *step)
{
	uint64_t hash = HASH_START;
	size_t i, j;
	json_t *stack, *frame;
	json_array_foreach (json_object_get(step, "stacks"), i, stack) {
		json_array_foreach (json_object_get(stack, "frames"), j, frame)
			hash = hash_number(hash, place_of(frame));
		hash = hash_byte(hash, 0);
	}
	return hash;
}
