#include "preload/stack/table.h"

#include "preload/base/arena.h"

enum { FIRST_BITS = 8 };

static struct table_entry *entry_at(struct table_view view, size_t offset)
{
	return (void *)(view.entries + offset);
}

static size_t bytes_of(struct table_view view)
{
	return view.entries ? view.offset_mask + sizeof(struct table_entry) : 0;
}

/* The key's entry, or the free one that it would take. */
static struct table_entry *place_of(struct table_view view, uint64_t key)
{
	size_t at = table_home(view, key);
	while (entry_at(view, at)->key && entry_at(view, at)->key != key)
		at = (at + sizeof(struct table_entry)) & view.offset_mask;
	return entry_at(view, at);
}

static bool grow(struct table *table)
{
	struct table_view old = table_view(table);
	unsigned bits = old.entries ? (table->entries_and_bits & TABLE_BITS_MASK) + 1 : FIRST_BITS;
	void *entries = arena_take(sizeof(struct table_entry) << bits);
	if (!entries)
		return false;
	struct table larger = {(uintptr_t)entries | bits, 0};
	for (size_t at = 0; at < bytes_of(old); at += sizeof(struct table_entry)) {
		const struct table_entry *entry = entry_at(old, at);
		if (entry->value) {
			*place_of(table_view(&larger), entry->key) = *entry;
			larger.used++;
		}
	}
	table->used = larger.used;
	__atomic_store_n(&table->entries_and_bits, larger.entries_and_bits, __ATOMIC_RELEASE);
	arena_abandon(old.entries, bytes_of(old));
	return true;
}

void table_put(struct table *table, uint64_t key, uint64_t value)
{
	struct table_view view = table_view(table);
	struct table_entry *entry = view.entries ? place_of(view, key) : NULL;
	if (!entry || !entry->key) {
		bool crowded = 2 * sizeof *entry * table->used >= bytes_of(view);
		if (!value || (crowded && !grow(table)))
			return;
		entry = place_of(table_view(table), key);
		STORE(entry->key, key);
		table->used++;
	}
	__atomic_store_n(&entry->value, value, __ATOMIC_RELEASE);
}
