#include "report/results/bugs.h"

#include "report/base/memory.h"
#include "report/results/key_map.h"

#include <stdlib.h>

size_t bugs_root(struct bugs *bugs, size_t index)
{
	struct member *members = bugs->members;
	while (members[index].parent != index)
		index = members[index].parent = members[members[index].parent].parent;
	return index;
}

static size_t list_size(const struct instance *instance, const char *key)
{
	return json_array_size(json_object_get(instance->finding, key));
}

static size_t frame_count(const struct instance *instance)
{
	size_t count = 0, i, j;
	json_t *step, *stack;
	json_array_foreach (json_object_get(instance->finding, "steps"), i, step)
		json_array_foreach (json_object_get(step, "stacks"), j, stack)
			count += json_array_size(json_object_get(stack, "frames"));
	return count;
}

/* The shorter cycle; then the one that more threads took part in, as the better evidence; then the
 * shorter stacks. */
static bool is_clearer(const struct bugs *bugs, size_t one, size_t other)
{
	const struct instance *a = &bugs->instances.items[one], *b = &bugs->instances.items[other];
	if (list_size(a, "steps") != list_size(b, "steps"))
		return list_size(a, "steps") < list_size(b, "steps");
	if (list_size(a, "threads") != list_size(b, "threads"))
		return list_size(a, "threads") > list_size(b, "threads");
	if (frame_count(a) != frame_count(b))
		return frame_count(a) < frame_count(b);
	return instance_precedes(a, b);
}

/* By nothing that depends on callers, except among equal stems. Longer cycles come and go with the
 * order of a run, so the shortest counts. */
static bool names_bug_before(const struct bugs *bugs, size_t one, size_t other)
{
	const struct instance *a = &bugs->instances.items[one], *b = &bugs->instances.items[other];
	if (bugs->members[one].stem == bugs->members[other].stem &&
	    list_size(a, "steps") == list_size(b, "steps"))
		return instance_precedes(a, b);
	if (list_size(a, "steps") != list_size(b, "steps"))
		return list_size(a, "steps") < list_size(b, "steps");
	return bugs->members[one].stem < bugs->members[other].stem;
}

/* The earlier root stays, so that bugs keep their order of arrival. */
static void join(struct bugs *bugs, size_t one, size_t other)
{
	one = bugs_root(bugs, one);
	other = bugs_root(bugs, other);
	if (one == other)
		return;
	size_t root = one < other ? one : other;
	struct member *kept = &bugs->members[root], *gone = &bugs->members[one + other - root];
	size_t next = kept->next;
	kept->next = gone->next;
	gone->next = next;
	gone->parent = root;
	if (is_clearer(bugs, gone->shown, kept->shown))
		kept->shown = gone->shown;
	if (names_bug_before(bugs, gone->namesake, kept->namesake))
		kept->namesake = gone->namesake;
	if (gone->processes > kept->processes)
		kept->processes = gone->processes;
}

static void add_member(struct bugs *bugs, size_t index, const struct signature *signature)
{
	bugs->members = room_for_next(bugs->members, index, sizeof *bugs->members);
	bugs->members[index] = (struct member){.parent = index,
					       .next = index,
					       .stem = signature->stem,
					       .plain_stem = signature->plain_stem,
					       .build = signature->build,
					       .is_firm = signature->is_firm,
					       .stems = json_object(),
					       .shown = index,
					       .namesake = index};
	key_append(&bugs->stems, key_of(signature->stem, 0), index);
}

size_t bugs_place(struct bugs *bugs, json_t *finding, const struct signature *signature,
		  const struct rule *rule, bool *is_new_bug)
{
	size_t count = bugs->instances.count;
	size_t index = instances_place(&bugs->instances, finding, rule);
	if (index == count)
		add_member(bugs, index, signature);
	char id[17];
	snprintf(id, sizeof id, "%016" PRIx64, signature->stem);
	json_object_set_new(bugs->members[index].stems, id, json_true());

	for (size_t i = 0; i < signature->link_count; i++) {
		struct key key = key_of(signature->links[i], (uintptr_t)rule);
		const json_t *other = key_get(bugs->links, key);
		if (other)
			join(bugs, index, index_in(other));
		else
			key_put(&bugs->links, key, json_integer((json_int_t)index));
	}
	*is_new_bug = bugs_root(bugs, index) == count;
	return index;
}

uint64_t bugs_id(struct bugs *bugs, size_t root)
{
	size_t own = bugs->members[root].namesake, i;
	const struct instance *items = bugs->instances.items;
	uint64_t stem = bugs->members[own].stem, number = 0;
	json_t *member;
	json_array_foreach (key_get(bugs->stems, key_of(stem, 0)), i, member) {
		size_t other = index_in(member);
		number += bugs->members[bugs_root(bugs, other)].namesake == other &&
			  items[other].rule == items[own].rule &&
			  instance_precedes(&items[other], &items[own]);
	}
	/* A number too large for its bits runs on into the stem, and stays unique. */
	return stem + number;
}

struct comparison {
	struct bugs *bugs, *baseline;
	bool *known, *used; /* by the roots of each */
};

static void pair_up(struct comparison *comparison, size_t own, size_t old)
{
	comparison->known[bugs_root(comparison->bugs, own)] = true;
	comparison->used[bugs_root(comparison->baseline, old)] = true;
}

/* Within one build links decide, unless only one side had the debug data to name its locks. */
static bool may_have_moved(const struct member *own, const struct member *old)
{
	return (own->build != old->build || own->is_firm != old->is_firm) &&
	       (own->stem == old->stem ||
		(own->plain_stem == old->plain_stem && !(own->is_firm && old->is_firm)));
}

/* A stem can be shared by several bugs, so each of the baseline's vouches for only one. */
static void match_stems(struct comparison *comparison)
{
	struct bugs *bugs = comparison->bugs, *baseline = comparison->baseline;
	for (size_t own = 0; own < bugs->instances.count; own++) {
		const bool *known = &comparison->known[bugs_root(bugs, own)];
		if (bugs->instances.items[own].rule)
			continue;
		for (size_t old = 0; old < baseline->instances.count && !*known; old++)
			if (may_have_moved(&bugs->members[own], &baseline->members[old]) &&
			    !comparison->used[bugs_root(baseline, old)])
				pair_up(comparison, own, old);
	}
}

bool *bugs_known_in(struct bugs *bugs, struct bugs *baseline)
{
	size_t count = bugs->instances.count, *matches = allocate(count * sizeof *matches);
	struct comparison comparison = {bugs, baseline, allocate(count * sizeof(bool)),
					allocate(baseline->instances.count * sizeof(bool))};
	const char *key;
	json_t *own;
	json_object_foreach (bugs->links, key, own)
		if (json_object_get(baseline->links, key))
			pair_up(&comparison, index_in(own),
				index_in(json_object_get(baseline->links, key)));

	instances_match(&bugs->instances, &baseline->instances, matches);
	for (size_t i = 0; i < count; i++) {
		if (matches[i] == SIZE_MAX)
			continue;
		/* The same functions, but other locks, make another bug unless the lines agree too.
		 */
		const struct member *new = &bugs->members[i], *old = &baseline->members[matches[i]];
		if (!new->is_firm || !old->is_firm || new->stem == old->stem ||
		    bugs->instances.items[i].identity.site ==
			    baseline->instances.items[matches[i]].identity.site)
			pair_up(&comparison, i, matches[i]);
	}
	match_stems(&comparison);
	free(matches);
	free(comparison.used);
	return comparison.known;
}

void bugs_free(struct bugs *bugs)
{
	for (size_t i = 0; i < bugs->instances.count; i++)
		json_decref(bugs->members[i].stems);
	instances_free(&bugs->instances);
	free(bugs->members);
	json_decref(bugs->links);
	json_decref(bugs->stems);
}
