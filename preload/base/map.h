/* A hash map from 64-bit keys to 32-bit values, which empties in constant time. It grows from the
 * arena, so map_insert needs the state lock unless map_has_room. */
#pragma once

#include "preload/base/system.h"

struct map_entry {
	uint64_t key;
	uint32_t value;
	uint32_t era; /* the entry counts if this is one more than the map's */
};

struct map {
	struct map_entry *entries;
	uint32_t size, used, era;
};

/* NULL if absent. */
uint32_t *map_find(const struct map *map, uint64_t key);
/* A new key's value is 0. NULL if there is no memory. */
uint32_t *map_insert(struct map *map, uint64_t key);
void map_clear(struct map *map);
void map_free(struct map *map);

static inline bool map_has_room(const struct map *map)
{
	return 2 * map->used < map->size;
}
