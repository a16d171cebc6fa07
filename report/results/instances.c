/* Lines move, yet two calls in one function are two instances. So a family of findings with the
 * same functions holds as many instances as any one build has sites in it, and they are told apart
 * by their order in the source. */
#include "report/results/instances.h"

#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/results/key_map.h"

#include <stdlib.h>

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

/* The nearest instance of the family that this build has not shown yet: the same one, moved. */
static size_t find_moved(const struct instances *instances, const struct identity *identity,
			 const struct rule *rule)
{
	const json_t *family = key_get(instances->families, family_key(identity, rule));
	size_t best = instances->count, i;
	json_t *member;
	json_array_foreach (family, i, member) {
		const struct identity *other = &instances->items[index_in(member)].identity;
		if (other->build != identity->build &&
		    !key_get(instances->builds, key_of(index_in(member), identity->build)) &&
		    (best == instances->count ||
		     distance(other, identity) <
			     distance(&instances->items[best].identity, identity)))
			best = index_in(member);
	}
	return best;
}

size_t instances_place(struct instances *instances, json_t *finding, const struct rule *rule)
{
	struct identity identity = identity_of(finding);
	const json_t *same = key_get(instances->sites, site_key(&identity, rule));
	size_t index = same ? index_in(same) : find_moved(instances, &identity, rule);
	if (index == instances->count) {
		key_append(&instances->families, family_key(&identity, rule), index);
		instances->items = room_for_next(instances->items, index, sizeof *instances->items);
		instances->items[instances->count++] =
			(struct instance){json_incref(finding), rule, identity, 0};
	}
	key_put(&instances->sites, site_key(&identity, rule), json_integer((json_int_t)index));
	key_put(&instances->builds, key_of(index, identity.build), json_true());
	return index;
}

bool instance_precedes(const struct instance *one, const struct instance *other)
{
	const struct identity *a = &one->identity, *b = &other->identity;
	if (a->family != b->family)
		return a->family < b->family;
	return a->rank != b->rank ? a->rank < b->rank : a->site < b->site;
}

uint64_t instances_old_id(const struct instances *instances, size_t index)
{
	const struct instance *own = &instances->items[index];
	const json_t *family = key_get(instances->families, family_key(&own->identity, own->rule));
	size_t position = 0, i;
	json_t *member;
	json_array_foreach (family, i, member)
		position += instance_precedes(&instances->items[index_in(member)], own);
	return hash_number(own->identity.family, position);
}

static int compare_places(const void *one, const void *other, void *items)
{
	const struct instance *a = (struct instance *)items + *(const size_t *)one;
	const struct instance *b = (struct instance *)items + *(const size_t *)other;
	return instance_precedes(b, a) - instance_precedes(a, b);
}

/* The family's indexes in source order, for the caller to free. */
static size_t *sorted_members(const struct instances *instances, const json_t *family)
{
	size_t count = json_array_size(family), *members = allocate(count * sizeof *members);
	for (size_t i = 0; i < count; i++)
		members[i] = index_in(json_array_get(family, i));
	qsort_r(members, count, sizeof *members, compare_places, instances->items);
	return members;
}

/* An instance at the very same lines is known. Each other one of the baseline's family vouches for
 * one more, if it is from another build and so may have moved. */
static void match_family(const struct instances *instances, const json_t *family,
			 const struct instances *baseline, const json_t *old_family, bool *used,
			 size_t *matches)
{
	size_t *members = sorted_members(instances, family), count = json_array_size(family);
	size_t *old = sorted_members(baseline, old_family), old_count = json_array_size(old_family);
	for (size_t i = 0; i < count; i++) {
		const struct instance *own = &instances->items[members[i]];
		const json_t *same = key_get(baseline->sites, site_key(&own->identity, own->rule));
		if (same)
			used[matches[members[i]] = index_in(same)] = true;
	}
	for (size_t i = 0; i < count; i++) {
		uint64_t build = instances->items[members[i]].identity.build;
		for (size_t j = 0; j < old_count && matches[members[i]] == SIZE_MAX; j++)
			if (!used[old[j]] && !key_get(baseline->builds, key_of(old[j], build)))
				used[matches[members[i]] = old[j]] = true;
	}
	free(old);
	free(members);
}

void instances_match(const struct instances *instances, const struct instances *baseline,
		     size_t *matches)
{
	bool *used = allocate(baseline->count * sizeof *used);
	const char *key;
	json_t *family;
	for (size_t i = 0; i < instances->count; i++)
		matches[i] = SIZE_MAX;
	json_object_foreach (instances->families, key, family) {
		const json_t *old_family = json_object_get(baseline->families, key);
		if (old_family)
			match_family(instances, family, baseline, old_family, used, matches);
	}
	free(used);
}

void instances_free(struct instances *instances)
{
	for (size_t i = 0; i < instances->count; i++)
		json_decref(instances->items[i].finding);
	free(instances->items);
	json_decref(instances->families);
	json_decref(instances->sites);
	json_decref(instances->builds);
}
