#include "report/orders/index.h"

#include "report/base/memory.h"

#include <stdbool.h>
#include <stdlib.h>

struct index_entry {
	uint64_t key;
	uint32_t value;
	bool taken;
};

static struct index_entry *probe(const struct index *index, uint64_t key)
{
	size_t at = (key ^ key >> 29) * UINT64_C(0x9e3779b97f4a7c15) >> 32;
	for (;; at++) {
		struct index_entry *entry = &index->entries[at & (index->size - 1)];
		if (!entry->taken || entry->key == key)
			return entry;
	}
}

uint32_t index_get(const struct index *index, uint64_t key)
{
	return index->size ? probe(index, key)->value : 0;
}

uint32_t *index_at(struct index *index, uint64_t key)
{
	if (2 * index->used >= index->size) {
		struct index old = *index;
		index->size = old.size ? 2 * old.size : 64;
		index->entries = allocate(index->size * sizeof *index->entries);
		for (size_t i = 0; i < old.size; i++)
			if (old.entries[i].taken)
				*probe(index, old.entries[i].key) = old.entries[i];
		free(old.entries);
	}
	struct index_entry *entry = probe(index, key);
	index->used += !entry->taken;
	entry->taken = true;
	entry->key = key;
	return &entry->value;
}

void index_free(struct index *index)
{
	free(index->entries);
}
