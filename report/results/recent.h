/* A map between 64-bit hashes and numbers that keeps its memory bounded by forgetting: an entry
 * lasts until at least RECENT_SURE others have been put since it was last used. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { RECENT_SURE = 1 << 17 };

struct recent_table {
	struct recent_slot *slots;
	size_t room, count;
};

/* Zero is an empty map. */
struct recent {
	struct recent_table young, old;
};

bool recent_get(struct recent *map, uint64_t key, uint64_t *value);
void recent_put(struct recent *map, uint64_t key, uint64_t value);
void recent_free(struct recent *map);
