/* A map from pairs of 64-bit hashes to positions in an array. A NULL map is empty. */
#pragma once

#include <inttypes.h>
#include <jansson.h>
#include <stdint.h>

struct key {
	char text[33];
};

static inline struct key key_of(uint64_t first, uint64_t second)
{
	struct key key;
	snprintf(key.text, sizeof key.text, "%016" PRIx64 "%016" PRIx64, first, second);
	return key;
}

static inline json_t *key_get(const json_t *map, struct key key)
{
	return json_object_get(map, key.text);
}

static inline void key_put(json_t **map, struct key key, json_t *value)
{
	if (!*map)
		*map = json_object();
	json_object_set_new(*map, key.text, value);
}

/* For a map whose values are lists of positions. */
static inline void key_append(json_t **map, struct key key, size_t index)
{
	if (!key_get(*map, key))
		key_put(map, key, json_array());
	json_array_append_new(key_get(*map, key), json_integer((json_int_t)index));
}

static inline size_t index_in(const json_t *number)
{
	return (size_t)json_integer_value(number);
}
