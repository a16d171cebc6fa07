/* A growing hash table from 64-bit keys to 64-bit values that any thread may search without a
 * lock. Changing it needs the state lock. Neither a key nor a value is 0. */
#pragma once

#include "preload/base/system.h"

struct table_entry {
	uint64_t key, value;
};

struct table {
	/* The entries' address, plus the logarithm of their number, so that one load gives both. */
	uintptr_t entries_and_bits;
	uint32_t used;
};

/* The table as it was at one time. Once it has grown, a search in an old view may miss. */
struct table_view {
	char *entries;
	size_t offset_mask;
};

enum { TABLE_BITS_MASK = 63 };

/* There are no entries if nothing was ever put. */
INLINE struct table_view table_view(const struct table *table)
{
	/* Acquire: the entries are filled before their address is stored. */
	uintptr_t word = __atomic_load_n(&table->entries_and_bits, __ATOMIC_ACQUIRE);
	size_t size = sizeof(struct table_entry);
	return (struct table_view){(char *)(word & ~(uintptr_t)TABLE_BITS_MASK),
				   (size << (word & TABLE_BITS_MASK)) - size};
}

INLINE size_t table_home(struct table_view view, uint64_t key)
{
	return key * UINT64_C(0x9e3779b97f4a7c15) >> 32 & view.offset_mask;
}

/* 0 if the key is absent. The view must have entries. */
INLINE uint64_t table_search(struct table_view view, uint64_t key)
{
	for (size_t at = table_home(view, key);;
	     at = (at + sizeof(struct table_entry)) & view.offset_mask) {
		const struct table_entry *entry = (const void *)(view.entries + at);
		uint64_t found = LOAD(entry->key);
		/* Acquire: a value may lead to a record that was written before it. */
		if (LIKELY(found == key))
			return __atomic_load_n(&entry->value, __ATOMIC_ACQUIRE);
		if (!found)
			return 0;
	}
}

INLINE uint64_t table_get(const struct table *table, uint64_t key)
{
	struct table_view view = table_view(table);
	return view.entries ? table_search(view, key) : 0;
}

/* Adds or replaces; the value 0 removes. Does nothing if there is no memory. */
void table_put(struct table *table, uint64_t key, uint64_t value);
