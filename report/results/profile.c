#include "report/results/profile.h"

#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/results/identity.h"

#include <inttypes.h>
#include <stdlib.h>

static const char *give_key(json_t *record, const char *field)
{
	json_t *lock = json_object_get(record, field);
	char *key = lock_key(lock, record);
	json_object_set_new(lock, "key", json_string(key));
	free(key);
	return field_text(lock, "key");
}

static bool keep_larger(json_t *entry, const json_t *record, const char *field)
{
	bool larger = field_count(record, field) > field_count(entry, field);
	if (larger)
		json_object_set_new(entry, field, json_integer(field_count(record, field)));
	return larger;
}

static void add_figures(json_t *entry, const json_t *record)
{
	static const char *const sums[] = {"acquisitions", "contended", "wait_ns", "hold_ns"};
	for (size_t i = 0; i < sizeof sums / sizeof *sums; i++)
		field_add(entry, sums[i], field_count(record, sums[i]));
	keep_larger(entry, record, "max_hold_ns");
	if (keep_larger(entry, record, "max_wait_ns")) {
		json_object_del(entry, "blocker");
		json_object_set(entry, "blocker", json_object_get(record, "blocker"));
	}
	if (json_is_true(json_object_get(record, "several_locks")))
		json_object_set_new(entry, "several_locks", json_true());
}

/* Code that is known only by its function may take unrelated locks, but their sum still says more
 * than a row for each address. */
static char *class_key(const json_t *lock)
{
	const char *class = field_text(lock, "class");
	return formatted("%s %s", field_text(lock, "type"),
			 *class ? class : field_text(lock, "key"));
}

/* A static is one object in every process, so that runs add up. */
static char *object_key(const json_t *record, uint64_t log)
{
	const json_t *lock = json_object_get(record, "lock");
	if (json_object_get(lock, "location") || !*field_text(lock, "address"))
		return copy_of(field_text(lock, "key"));
	return formatted("%" PRIu64 " %lld %s", log, (long long)field_count(record, "pid"),
			 field_text(lock, "address"));
}

static void count_object(struct profile *profile, json_t *entry, const char *key,
			 const char *object)
{
	uint64_t seen, pair = hash_text(hash_text(HASH_START, key), object);
	if (recent_get(&profile->objects, pair, &seen))
		return;
	recent_put(&profile->objects, pair, 1);
	field_add(entry, "objects", 1);
}

static json_t *entry_for(json_t **entries, const char *key, json_t *record, bool *is_new)
{
	if (!*entries)
		*entries = json_object();
	json_t *entry = json_object_get(*entries, key);
	*is_new = !entry;
	if (entry) {
		add_figures(entry, record);
		return entry;
	}
	json_object_set_new(*entries, key, entry = json_copy(record));
	json_object_del(entry, "objects");
	json_object_del(entry, "places");
	return entry;
}

bool profile_merge(struct profile *profile, json_t *record, uint64_t log)
{
	give_key(record, "lock");
	char *class = class_key(json_object_get(record, "lock")), *object = object_key(record, log);
	char *key = formatted("%016" PRIx64 " %s", stack_hash(json_object_get(record, "frames")),
			      class);
	bool is_new_class, is_new_row;
	json_t *total = entry_for(&profile->classes, class, record, &is_new_class);
	json_t *row = entry_for(&profile->rows, key, record, &is_new_row);
	json_object_del(total, "frames");
	json_object_del(total, "blocker");
	field_add(total, "places", is_new_row);
	count_object(profile, total, class, object);
	count_object(profile, row, key, object);
	free(key);
	free(object);
	free(class);
	return is_new_row;
}

void profile_free(struct profile *profile)
{
	json_decref(profile->rows);
	json_decref(profile->classes);
	recent_free(&profile->objects);
}

bool order_merge(json_t *edges, json_t *record)
{
	char *key = formatted("%s\n%s", give_key(record, "from"), give_key(record, "to"));
	bool is_new = !json_object_get(edges, key);
	if (is_new)
		json_object_set(edges, key, record);
	free(key);
	return is_new;
}

struct row {
	json_int_t wait, hold;
	size_t arrival;
	json_t *entry;
};

static int compare_rows(const void *one, const void *other)
{
	const struct row *a = one, *b = other;
	if (a->wait != b->wait)
		return a->wait > b->wait ? -1 : 1;
	if (a->hold != b->hold)
		return a->hold > b->hold ? -1 : 1;
	return (a->arrival > b->arrival) - (a->arrival < b->arrival);
}

json_t *profile_sorted(json_t *entries)
{
	struct row *rows = allocate(json_object_size(entries) * sizeof *rows);
	size_t count = 0;
	const char *key;
	json_t *entry, *sorted = json_array();
	json_object_foreach (entries, key, entry) {
		rows[count] = (struct row){field_count(entry, "wait_ns"),
					   field_count(entry, "hold_ns"), count, entry};
		count++;
	}
	qsort(rows, count, sizeof *rows, compare_rows);
	for (size_t i = 0; i < count; i++)
		json_array_append(sorted, rows[i].entry);
	free(rows);
	return sorted;
}
