#include "report/results/merged.h"

#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/results/key_map.h"
#include "report/symbolize/places.h"

#include <stdlib.h>
#include <string.h>

enum { PLACES_SAID = 6, PLACES_LISTED = 100, RING_STEPS = 3, LONG_RING_STEPS = 4 };

static json_t *id_text(uint64_t id)
{
	return json_sprintf("%016" PRIx64, id);
}

static const json_t *frames_of(const json_t *stacks, size_t index)
{
	return json_object_get(json_array_get(stacks, index), "frames");
}

/* Equal for steps that take the same sort of locks at the same calls. Locks of a stripped program
 * have no class to tell them apart. */
static uint64_t role_of_step(const json_t *finding, const json_t *step)
{
	const json_t *stacks = json_object_get(step, "stacks");
	uint64_t hash = HASH_START;
	for (size_t i = 0; i < 2; i++) {
		const json_t *lock =
			json_array_get(json_object_get(finding, "locks"),
				       index_in(json_object_get(step, i ? "held" : "lock")));
		char *place =
			place_text(place_of_stack(frames_of(stacks, i), frames_of(stacks, !i)));
		hash = hash_text(hash, place);
		free(place);
		if (!field_is(lock, "named_by", "offset") && !field_is(lock, "named_by", "place"))
			hash = hash_text(hash, field_text(lock, "class"));
	}
	return hash;
}

/* A ring is usually one piece of code, run on one element after another. */
static void mark_repeated_steps(json_t *finding)
{
	const json_t *steps = json_object_get(finding, "steps");
	size_t count = json_array_size(steps), i;
	json_t *first = NULL, *step;
	json_array_foreach (steps, i, step) {
		json_object_del(step, "same_as");
		if (count < RING_STEPS || !field_is(step, "relation", "order") ||
		    json_array_size(frames_of(json_object_get(step, "stacks"), 0)) == 0)
			continue;
		struct key whole = key_of(step_hash(step), 0);
		struct key role =
			count >= LONG_RING_STEPS ? key_of(role_of_step(finding, step), 1) : whole;
		json_t *earlier = key_get(first, key_get(first, whole) ? whole : role);
		if (earlier) {
			json_object_set(step, "same_as", earlier);
			continue;
		}
		key_put(&first, whole, json_integer((json_int_t)i));
		key_put(&first, role, json_integer((json_int_t)i));
	}
	json_decref(first);
}

static json_t *copy_for_document(struct bugs *bugs, size_t index, bool known)
{
	const struct instance *instance = &bugs->instances.items[index];
	size_t root = bugs_root(bugs, index);
	json_t *finding = json_copy(instance->finding);
	json_t *steps = json_object_get(finding, "steps");
	if (json_is_array(steps)) {
		json_t *copies = json_array();
		for (size_t i = 0; i < json_array_size(steps); i++)
			json_array_append_new(copies, json_copy(json_array_get(steps, i)));
		json_object_set_new(finding, "steps", copies);
	}
	mark_repeated_steps(finding);
	json_object_set_new(finding, "id", id_text(bugs_id(bugs, root)));
	json_object_set_new(finding, "old_id", id_text(instances_old_id(&bugs->instances, index)));
	json_object_set_new(finding, "count", json_integer(instance->count));
	json_object_set_new(finding, "processes", json_integer(bugs->members[root].processes));
	static const char *const own[] = {"baseline", "ids", "instance", "other_instances",
					  "other_places"};
	for (size_t i = 0; i < sizeof own / sizeof *own; i++)
		json_object_del(finding, own[i]);
	if (known)
		json_object_set_new(finding, "baseline", json_true());
	return finding;
}

/* Frees `text`. */
static void add_remark(json_t *finding, char *text)
{
	json_t *remarks = json_array();
	json_array_extend(remarks, json_object_get(finding, "remarks"));
	json_array_append_new(remarks, string_from_bytes(text));
	json_object_set_new(finding, "remarks", remarks);
	free(text);
}

/* Adds to `calls` every call in the finding's stacks. */
static void note_calls(json_t *calls, const json_t *finding)
{
	size_t i, j;
	json_t *step, *stack;
	json_array_foreach (json_object_get(finding, "steps"), i, step)
		json_array_foreach (json_object_get(step, "stacks"), j, stack)
			for (struct call_walk walk = {.frames = json_object_get(stack, "frames")};
			     call_walk_next(&walk);) {
				char *text = place_text(walk.place);
				json_object_set_new_nocheck(calls, text, json_true());
				free(text);
			}
}

/* Counts, for each stack, the innermost call that the instance on show does not have. */
static void count_places(json_t *places, const json_t *finding, const json_t *shown)
{
	size_t i, j;
	json_t *step, *stack;
	json_array_foreach (json_object_get(finding, "steps"), i, step)
		json_array_foreach (json_object_get(step, "stacks"), j, stack) {
			struct call_walk walk = {.frames = json_object_get(stack, "frames")};
			struct place start = place_of_stack(walk.frames, NULL);
			bool has_started = false, is_found = false;
			while (!is_found && call_walk_next(&walk)) {
				has_started |= walk.place.frame == start.frame;
				char *text = place_text(walk.place);
				is_found = has_started && !place_is_wrapper(walk.place) &&
					   !json_object_get(shown, text);
				if (is_found)
					field_add(places, text, 1);
				free(text);
			}
		}
}

struct tally {
	const char *place;
	json_int_t count;
};

static int compare_tallies(const void *one, const void *other)
{
	const struct tally *a = one, *b = other;
	return a->count != b->count ? (a->count < b->count ? 1 : -1) : strcmp(a->place, b->place);
}

/* A run prints each bug as it comes, and later findings may join bugs or give one a shorter cycle.
 * Returns a sentence that ties those reports to the final id, or "". The caller frees it. */
static char *earlier_reports(struct bugs *bugs, size_t root)
{
	json_t *ids = json_object(), *value;
	const char *key;
	size_t index = root;
	do {
		json_t *id = id_text(bugs->members[index].printed_id);
		if (bugs->members[index].printed_id)
			json_object_set_new(ids, json_string_value(id), json_true());
		json_decref(id);
	} while ((index = bugs->members[index].next) != root);
	json_t *final = id_text(bugs_id(bugs, root));
	bool is_plain =
		json_object_size(ids) == (json_object_get(ids, json_string_value(final)) != NULL);
	char *list = copy_of("");
	json_object_foreach (ids, key, value) {
		char *longer = formatted("%s%s%s", list, *list ? ", " : "", key);
		free(list);
		list = longer;
	}
	char *sentence =
		is_plain ? copy_of("") : formatted(" During the run it was reported as %s.", list);
	free(list);
	json_decref(final);
	json_decref(ids);
	return sentence;
}

/* Frees `postscript`. */
static void describe_others(json_t *finding, size_t others, json_t *places, char *postscript)
{
	struct tally *tallies = allocate(json_object_size(places) * sizeof *tallies);
	size_t count = 0;
	const char *key;
	json_t *value, *listed = json_array();
	json_object_foreach (places, key, value)
		tallies[count++] = (struct tally){key, json_integer_value(value)};
	qsort(tallies, count, sizeof *tallies, compare_tallies);

	char *where = copy_of("");
	for (size_t i = 0; i < count && i < PLACES_LISTED; i++) {
		json_array_append_new(listed, string_from_bytes(tallies[i].place));
		char *longer = i < PLACES_SAID ? formatted("%s%s%s", where, i ? ", " : ", through ",
							   tallies[i].place)
			       : i == PLACES_SAID ? formatted("%s and %zu more place%s", where,
							      count - i, count - i == 1 ? "" : "s")
						  : copy_of(where);
		free(where);
		where = longer;
	}
	json_object_set_new(finding, "other_instances", json_integer((json_int_t)others));
	json_object_set_new(finding, "other_places", listed);
	add_remark(finding,
		   formatted("This bug has %zu other instance%s%s; --all-instances shows %s.%s",
			     others, others == 1 ? "" : "s", where, others == 1 ? "it" : "them",
			     postscript));
	free(postscript);
	free(where);
	free(tallies);
}

static void list_ids(struct bugs *bugs, size_t root, json_t *finding)
{
	json_t *stems = json_object(), *ids = json_pack("[O]", json_object_get(finding, "id")),
	       *value;
	const char *key;
	size_t index = root;
	do
		json_object_update(stems, bugs->members[index].stems);
	while ((index = bugs->members[index].next) != root);
	json_t *own = id_text(bugs->members[bugs->members[root].namesake].stem);
	json_object_del(stems, json_string_value(own));
	json_object_foreach (stems, key, value)
		json_array_append_new(ids, json_string(key));
	json_object_set_new(finding, "ids", ids);
	json_decref(own);
	json_decref(stems);
}

json_t *merged_bug(struct bugs *bugs, size_t root, bool known)
{
	size_t shown = bugs->members[root].shown, others = 0;
	json_t *finding = copy_for_document(bugs, shown, known);
	json_t *calls = json_object(), *places = json_object();
	for (size_t i = bugs->members[shown].next; i != shown; i = bugs->members[i].next) {
		if (others++ == 0)
			note_calls(calls, finding);
		field_add(finding, "count", bugs->instances.items[i].count);
		count_places(places, bugs->instances.items[i].finding, calls);
	}
	list_ids(bugs, root, finding);
	if (others > 0)
		describe_others(finding, others, places, earlier_reports(bugs, root));
	json_decref(calls);
	json_decref(places);
	return finding;
}

json_t *merged_instance(struct bugs *bugs, size_t index, bool known)
{
	json_t *finding = copy_for_document(bugs, index, known);
	if (bugs->members[index].next != index)
		add_remark(finding,
			   copy_of("This is another instance of a bug that is shown above."));
	return finding;
}

void merged_instances(struct bugs *bugs, size_t root, bool known, json_t *findings)
{
	size_t shown = bugs->members[root].shown, total = 1, number = 0, index = shown;
	for (size_t i = bugs->members[shown].next; i != shown; i = bugs->members[i].next)
		total++;
	do {
		json_t *finding = copy_for_document(bugs, index, known);
		if (++number == 1)
			list_ids(bugs, root, finding);
		if (total > 1) {
			json_object_set_new(finding, "instance", json_integer((json_int_t)number));
			add_remark(finding, formatted("This is instance %zu of %zu of one bug.",
						      number, total));
		}
		json_array_append_new(findings, finding);
	} while ((index = bugs->members[index].next) != shown);
}
