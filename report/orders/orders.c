#include "report/orders/orders.h"

#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/orders/cycle_finding.h"
#include "report/orders/cycles.h"
#include "report/orders/places.h"

#include <stdlib.h>
#include <string.h>

/* A cycle is known by its set of locks, and by its set of stacks: either makes it the same bug. */
struct cycle_keys {
	uint64_t locks, sites;
	struct index seen_sites;
};

enum told { UNTOLD, TOLD_AS_NOTE, TOLD_AS_WARNING };

struct candidate {
	uint32_t *ids;
	size_t length;
	uint64_t locks, sites;
	enum told strength;
};

struct orders {
	struct orderings set;
	struct index told;   /* enum told, by either key of a cycle */
	struct index listed; /* the same, by the locks of the candidates */
	struct candidate *candidates;
	size_t candidate_count;
};

struct orders *orders_new(void)
{
	return allocate(sizeof(struct orders));
}

void orders_free(struct orders *orders)
{
	if (!orders)
		return;
	orderings_free(&orders->set);
	index_free(&orders->told);
	index_free(&orders->listed);
	for (size_t i = 0; i < orders->candidate_count; i++)
		free(orders->candidates[i].ids);
	free(orders->candidates);
	free(orders);
}

static void add_to_keys(struct cycle_keys *keys, uint64_t lock, uint64_t site)
{
	/* An ordering's keys have 63 bits. */
	keys->locks += hash_number(HASH_START, gate_of(lock, true));
	if (!(*index_at(&keys->seen_sites, site))++)
		keys->sites += site;
}

/* False if it was known as strongly already. */
static bool raise_to(struct index *index, uint64_t key, enum told strength)
{
	uint32_t *known = index_at(index, key);
	bool is_news = *known < strength;
	if (is_news)
		*known = strength;
	return is_news;
}

static void note_reported(struct orders *orders, const json_t *finding)
{
	struct cycle_keys keys = {0};
	size_t i;
	json_t *step;
	json_array_foreach (json_object_get(finding, "steps"), i, step)
		add_to_keys(&keys, place_of_lock(step_lock(finding, step, "held")),
			    step_site(step));
	index_free(&keys.seen_sites);
	enum told strength = field_is(finding, "severity", "note") ? TOLD_AS_NOTE : TOLD_AS_WARNING;
	raise_to(&orders->told, keys.locks, strength);
	raise_to(&orders->told, keys.sites, strength);
}

void orders_add(struct orders *orders, const json_t *record)
{
	if (field_is(record, "type", "ordering"))
		orderings_add(&orders->set, record);
	else if (field_is(record, "type", "finding") && field_is(record, "kind", "order-inversion"))
		note_reported(orders, record);
}

/* Reads the number that follows `prefix`, in text that ends with a 0 byte. A quote within a JSON
 * string has a backslash before it, so no value can pass for the prefix. */
static bool number_after(const char *text, const char *prefix, uint64_t *number)
{
	const char *at = strstr(text, prefix);
	char *end = NULL;
	if (at)
		*number = strtoull(at + strlen(prefix), &end, 16);
	return end && *end == '"';
}

bool orders_take_line(struct orders *orders, const char *line, size_t size)
{
	static const char start[] = "{\"version\":1,\"type\":\"ordering\",";
	char head[320];
	size_t length = size < sizeof head ? size : sizeof head - 1;
	/* A line that was cut, or has run into the next, is the reader's to judge. */
	if (size < sizeof start || memcmp(line, start, sizeof start - 1) != 0 ||
	    line[size - 1] != '}' || memmem(line + 1, size - 1, start, strlen("{\"version\":")))
		return false;
	memcpy(head, line, length);
	head[length] = '\0';
	uint64_t key, process;
	return number_after(head, ",\"key\":\"", &key) &&
	       number_after(head, ",\"process\":\"", &process) &&
	       orderings_add_known(&orders->set, key, process);
}

/* A process that took every order of a cycle has said what there was to say. */
static void take_cycle(const uint32_t *ids, size_t length, bool weak, void *context)
{
	struct orders *orders = context;
	struct cycle_keys keys = {0};
	for (size_t i = 0; i < length; i++) {
		const struct ordering *ordering = &orders->set.items[ids[i]];
		add_to_keys(&keys, orders->set.vertices[ordering->from].key, ordering->site);
	}
	index_free(&keys.seen_sites);
	enum told strength = weak ? TOLD_AS_NOTE : TOLD_AS_WARNING;
	if (orderings_share_process(&orders->set, ids, length)) {
		raise_to(&orders->told, keys.locks, strength);
	} else if (raise_to(&orders->listed, keys.locks, strength)) {
		orders->candidates = room_for_next(orders->candidates, orders->candidate_count,
						   sizeof *orders->candidates);
		uint32_t *copy = memcpy(allocate(length * sizeof *ids), ids, length * sizeof *ids);
		orders->candidates[orders->candidate_count++] =
			(struct candidate){copy, length, keys.locks, keys.sites, strength};
	}
}

json_t *orders_conclude(struct orders *orders)
{
	enum { FINDINGS_MOST = 2000 };
	json_t *records = json_array();
	orderings_link(&orders->set);
	bool whole = cycles_find(&orders->set, take_cycle, orders);
	for (size_t i = 0; i < orders->candidate_count; i++) {
		const struct candidate *cycle = &orders->candidates[i];
		if (index_get(&orders->told, cycle->locks) >= cycle->strength ||
		    !raise_to(&orders->told, cycle->sites, cycle->strength))
			continue;
		json_t *finding = json_array_size(records) < FINDINGS_MOST
					  ? cycle_finding(&orders->set, cycle->ids, cycle->length)
					  : NULL;
		whole &= json_array_append_new(records, finding) == 0;
	}
	if (!whole)
		json_array_append_new(
			records,
			notice_from("search-bound",
				    copy_of("the search for cycles across processes stopped "
					    "at its bound, so an order inversion may be missed")));
	return records;
}
