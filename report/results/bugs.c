/* Lines cannot be part of an id, since they move, yet two calls in one function are two bugs. So
 * a family of findings with the same functions holds as many bugs as any one build has sites in
 * it, and their ids go by their order in the source. */
#include "report/results/bugs.h"

#include "report/base/hash.h"
#include "report/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>

struct key {
	char text[33];
};

static struct key key_of(uint64_t first, uint64_t second)
{
	struct key key;
	snprintf(key.text, sizeof key.text, "%016" PRIx64 "%016" PRIx64, first, second);
	return key;
}

static json_t *get(const json_t *map, struct key key)
{
	return json_object_get(map, key.text);
}

static void put(json_t **map, struct key key, json_t *value)
{
	if (!*map)
		*map = json_object();
	json_object_set_new(*map, key.text, value);
}

static size_t index_in(const json_t *number)
{
	return (size_t)json_integer_value(number);
}

/* Suppressed findings are kept apart: a rule may cover a bug on one lock and not on another. */
static struct key family_key(const struct identity *identity, const struct rule *rule)
{
	return key_of(identity->family, (uintptr_t)rule);
}

static struct key site_key(const struct identity *identity, const struct rule *rule)
{
	return key_of(hash_number(identity->family, (uintptr_t)rule), identity->site);
}

static uint64_t distance(const struct identity *one, const struct identity *other)
{
	return one->rank > other->rank ? one->rank - other->rank : other->rank - one->rank;
}

/* The nearest bug of the family that this build has not shown yet: the same one, moved. */
static size_t find_moved(const struct bugs *bugs, const struct identity *identity,
			 const struct rule *rule)
{
	const json_t *family = get(bugs->families, family_key(identity, rule));
	size_t best = bugs->count, i;
	json_t *member;
	json_array_foreach (family, i, member) {
		const struct identity *other = &bugs->items[index_in(member)].identity;
		if (other->build != identity->build &&
		    !get(bugs->builds, key_of(index_in(member), identity->build)) &&
		    (best == bugs->count ||
		     distance(other, identity) < distance(&bugs->items[best].identity, identity)))
			best = index_in(member);
	}
	return best;
}

static void add_bug(struct bugs *bugs, struct bug bug)
{
	struct key key = family_key(&bug.identity, bug.rule);
	if (!get(bugs->families, key))
		put(&bugs->families, key, json_array());
	json_array_append_new(get(bugs->families, key), json_integer((json_int_t)bugs->count));
	bugs->items = room_for_next(bugs->items, bugs->count, sizeof bug);
	bugs->items[bugs->count++] = bug;
}

size_t bugs_place(struct bugs *bugs, json_t *finding, const struct rule *rule)
{
	struct identity identity = identity_of(finding);
	const json_t *same = get(bugs->sites, site_key(&identity, rule));
	size_t index = same ? index_in(same) : find_moved(bugs, &identity, rule);
	if (index == bugs->count)
		add_bug(bugs, (struct bug){.finding = json_incref(finding),
					   .rule = rule,
					   .identity = identity});
	put(&bugs->sites, site_key(&identity, rule), json_integer((json_int_t)index));
	put(&bugs->builds, key_of(index, identity.build), json_true());
	return index;
}

static int compare_places(const void *one, const void *other, void *items)
{
	const struct identity *a = &((struct bug *)items)[*(const size_t *)one].identity;
	const struct identity *b = &((struct bug *)items)[*(const size_t *)other].identity;
	if (a->rank != b->rank)
		return a->rank < b->rank ? -1 : 1;
	return (a->site > b->site) - (a->site < b->site);
}

/* The family's indexes in source order, for the caller to free. */
static size_t *sorted_members(const struct bugs *bugs, const json_t *family)
{
	size_t count = json_array_size(family), *members = allocate(count * sizeof *members);
	for (size_t i = 0; i < count; i++)
		members[i] = index_in(json_array_get(family, i));
	qsort_r(members, count, sizeof *members, compare_places, bugs->items);
	return members;
}

void bugs_assign_ids(struct bugs *bugs)
{
	const char *key;
	json_t *family;
	json_object_foreach (bugs->families, key, family) {
		size_t *members = sorted_members(bugs, family);
		for (size_t i = 0; i < json_array_size(family); i++) {
			struct bug *bug = &bugs->items[members[i]];
			bug->id = hash_number(bug->identity.family, i);
		}
		free(members);
	}
}

/* A bug at the very same lines is known. Each other bug of the baseline's family vouches for one
 * more, if it is from another build and so may have moved. */
static void mark_family(const struct bugs *bugs, const json_t *family, const struct bugs *baseline,
			const json_t *old_family, bool *known)
{
	size_t *members = sorted_members(bugs, family), count = json_array_size(family);
	size_t *old = sorted_members(baseline, old_family), old_count = json_array_size(old_family);
	bool *used = allocate(baseline->count * sizeof *used);
	for (size_t i = 0; i < count; i++) {
		const struct bug *bug = &bugs->items[members[i]];
		const json_t *same = get(baseline->sites, site_key(&bug->identity, bug->rule));
		if (same)
			known[members[i]] = used[index_in(same)] = true;
	}
	for (size_t i = 0; i < count; i++) {
		uint64_t build = bugs->items[members[i]].identity.build;
		for (size_t j = 0; j < old_count && !known[members[i]]; j++)
			if (!used[old[j]] && !get(baseline->builds, key_of(old[j], build)))
				known[members[i]] = used[old[j]] = true;
	}
	free(used);
	free(old);
	free(members);
}

bool *bugs_known_in(const struct bugs *bugs, const struct bugs *baseline)
{
	bool *known = allocate(bugs->count * sizeof *known);
	const char *key;
	json_t *family;
	json_object_foreach (bugs->families, key, family) {
		const json_t *old_family = json_object_get(baseline->families, key);
		if (old_family)
			mark_family(bugs, family, baseline, old_family, known);
	}
	return known;
}

void bugs_free(struct bugs *bugs)
{
	for (size_t i = 0; i < bugs->count; i++)
		json_decref(bugs->items[i].finding);
	free(bugs->items);
	json_decref(bugs->families);
	json_decref(bugs->sites);
	json_decref(bugs->builds);
}
