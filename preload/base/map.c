#include "preload/base/map.h"

#include "preload/base/arena.h"

#include <string.h>

static bool is_live(const struct map *map, const struct map_entry *entry)
{
	return entry->era == map->era + 1;
}

static struct map_entry *slot_of(const struct map *map, uint64_t key)
{
	uint64_t at = mix_bits(key);
	struct map_entry *entry;
	do
		entry = &map->entries[at++ & (map->size - 1)];
	while (is_live(map, entry) && entry->key != key);
	return entry;
}

uint32_t *map_find(const struct map *map, uint64_t key)
{
	struct map_entry *entry = map->size ? slot_of(map, key) : NULL;
	return entry && is_live(map, entry) ? &entry->value : NULL;
}

static bool grow(struct map *map)
{
	struct map larger = {.size = map->size ? 2 * map->size : 32, .used = map->used};
	larger.entries = arena_take(larger.size * sizeof *larger.entries);
	if (!larger.entries)
		return false;
	for (uint32_t i = 0; i < map->size; i++) {
		const struct map_entry *old = &map->entries[i];
		if (is_live(map, old))
			*slot_of(&larger, old->key) = (struct map_entry){old->key, old->value, 1};
	}
	map_free(map);
	*map = larger;
	return true;
}

uint32_t *map_insert(struct map *map, uint64_t key)
{
	if (!map_has_room(map) && !grow(map))
		return map_find(map, key);
	struct map_entry *entry = slot_of(map, key);
	if (!is_live(map, entry)) {
		*entry = (struct map_entry){key, 0, map->era + 1};
		map->used++;
	}
	return &entry->value;
}

void map_clear(struct map *map)
{
	map->used = 0;
	if (++map->era == UINT32_MAX) {
		map->era = 0;
		if (map->size)
			memset(map->entries, 0, map->size * sizeof *map->entries);
	}
}

void map_free(struct map *map)
{
	arena_give(map->entries, map->size * sizeof *map->entries);
	*map = (struct map){0};
}
