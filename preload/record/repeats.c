#include "preload/record/repeats.h"

#include "preload/base/arena.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/record/outbox.h"
#include "preload/record/record.h"

struct entry {
	uint64_t key, count;
	uint32_t serial; /* 0 for a tally, and for a bug that the parent reported */
	bool suppressed;
};

/* The first table is static, so that bugs are reported even when the budget is spent. */
static struct entry first_table[512], *table;
static size_t table_size, used;
static uint32_t last_serial;

static struct entry *slot_in(struct entry *entries, size_t size, uint64_t key)
{
	size_t at = key & (size - 1);
	while (entries[at].key && entries[at].key != key)
		at = (at + 1) & (size - 1);
	return &entries[at];
}

static struct entry *slot_of(uint64_t key)
{
	if (!table) {
		table = first_table;
		table_size = COUNT_OF(first_table);
	}
	return slot_in(table, table_size, key ? key : 1);
}

static bool grow(void)
{
	struct entry *larger = arena_take(2 * table_size * sizeof *larger);
	if (!larger)
		return false;
	for (size_t i = 0; i < table_size; i++)
		if (table[i].key)
			*slot_in(larger, 2 * table_size, table[i].key) = table[i];
	if (table != first_table)
		arena_give(table, table_size * sizeof *table);
	table = larger;
	table_size *= 2;
	return true;
}

static struct entry *insert(uint64_t key)
{
	if (4 * used >= 3 * table_size && !grow())
		return NULL;
	struct entry *entry = slot_of(key);
	entry->key = key ? key : 1;
	used++;
	return entry;
}

uint32_t repeats_admit(uint64_t bug)
{
	struct entry *entry = slot_of(bug);
	if (entry->key) {
		entry->count++;
		return 0;
	}
	entry = insert(bug);
	return entry ? (entry->serial = ++last_serial) : 0;
}

uint64_t repeats_tally(uint64_t key)
{
	return slot_of(key)->count;
}

void repeats_add_tally(uint64_t key)
{
	struct entry *entry = slot_of(key);
	if (entry->key || (entry = insert(key)))
		entry->count++;
}

void repeats_set_suppressed(uint64_t bug)
{
	struct entry *entry = slot_of(bug);
	entry->suppressed = entry->key != 0;
}

bool repeats_is_suppressed(uint64_t bug)
{
	return slot_of(bug)->suppressed;
}

static bool write_count(struct buffer *batch, void *context)
{
	size_t *next = context;
	if (*next >= table_size)
		return false;
	const struct entry *entry = &table[(*next)++];
	if (entry->serial && entry->count && !entry->suppressed) {
		record_begin(batch, "repeats");
		buffer_print(batch, ",\"serial\":%u,\"count\":%lu}\n", entry->serial, entry->count);
	}
	return true;
}

void repeats_send(void)
{
	size_t next = 0;
	if (LOAD(last_serial) && (settings.options.log[0] || settings.runner.socket[0]))
		outbox_send_records(write_count, &next, false);
}

void repeats_forked(void)
{
	for (size_t i = 0; i < table_size; i++)
		table[i].serial = 0;
}
