#include "report/results/recent.h"

#include "report/base/memory.h"

#include <stdlib.h>

/* Open addressing, at most half full. The key 0 marks a free slot. */
struct recent_slot {
	uint64_t key, value;
};

static struct recent_slot *slot_for(const struct recent_table *table, uint64_t key)
{
	size_t mask = table->room - 1, at = (key * UINT64_C(0x9e3779b97f4a7c15) >> 32) & mask;
	while (table->slots[at].key && table->slots[at].key != key)
		at = (at + 1) & mask;
	return &table->slots[at];
}

static void grow(struct recent_table *table)
{
	struct recent_table larger = {.room = table->room ? 2 * table->room : 64,
				      .count = table->count};
	larger.slots = allocate(larger.room * sizeof *larger.slots);
	for (size_t i = 0; i < table->room; i++)
		if (table->slots[i].key)
			*slot_for(&larger, table->slots[i].key) = table->slots[i];
	free(table->slots);
	*table = larger;
}

static uint64_t nonzero(uint64_t key)
{
	return key ? key : UINT64_MAX;
}

void recent_put(struct recent *map, uint64_t key, uint64_t value)
{
	if (map->young.count == RECENT_SURE) {
		free(map->old.slots);
		map->old = map->young;
		map->young = (struct recent_table){0};
	}
	if (2 * map->young.count >= map->young.room)
		grow(&map->young);
	struct recent_slot *slot = slot_for(&map->young, nonzero(key));
	map->young.count += !slot->key;
	*slot = (struct recent_slot){nonzero(key), value};
}

static bool table_get(const struct recent_table *table, uint64_t key, uint64_t *value)
{
	const struct recent_slot *slot = table->room ? slot_for(table, nonzero(key)) : NULL;
	if (slot && slot->key)
		*value = slot->value;
	return slot && slot->key;
}

bool recent_get(struct recent *map, uint64_t key, uint64_t *value)
{
	if (table_get(&map->young, key, value))
		return true;
	if (!table_get(&map->old, key, value))
		return false;
	recent_put(map, key, *value);
	return true;
}

void recent_free(struct recent *map)
{
	free(map->young.slots);
	free(map->old.slots);
}
