#include "report/results/signature.h"

#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/results/identity.h"
#include "report/symbolize/lock_names.h"
#include "report/symbolize/places.h"

#include <stdlib.h>

/* A stack that was cut this short may be the same for unrelated edges. */
enum { TELLING_DEPTH = 8, CLASSES_MOST = 512 };

enum class_form {
	FORM_STABLE,
	FORM_PLAIN,
	FORM_EXACT, /* like the stable one, but a lock that is known by its place has the line too
		     */
};

static int compare_hashes(const void *one, const void *other)
{
	uint64_t a = *(const uint64_t *)one, b = *(const uint64_t *)other;
	return (a > b) - (a < b);
}

static uint64_t hash_set(uint64_t hash, uint64_t *items, size_t count)
{
	qsort(items, count, sizeof *items, compare_hashes);
	for (size_t i = 0; i < count; i++)
		if (i == 0 || items[i] != items[i - 1])
			hash = hash_number(hash, items[i]);
	return hash;
}

/* Frees `text`. */
static uint64_t hash_new_text(uint64_t hash, char *text)
{
	hash = hash_text(hash, text);
	free(text);
	return hash;
}

static uint64_t hash_classes(uint64_t hash, const json_t *finding, enum class_form form)
{
	const json_t *locks = json_object_get(finding, "locks");
	uint64_t classes[CLASSES_MOST];
	size_t count = 0;
	for (; count < json_array_size(locks) && count < CLASSES_MOST; count++) {
		const json_t *lock = json_array_get(locks, count);
		char *class = form == FORM_PLAIN ? lock_plain_class(finding, count)
			      : form == FORM_EXACT && field_is(lock, "named_by", "place")
				      ? lock_place(finding, count)
				      : copy_of(field_text(lock, "class"));
		classes[count] = hash_new_text(HASH_START, class);
	}
	return hash_set(hash, classes, count);
}

static const json_t *stack_frames(const json_t *step, size_t index)
{
	return json_object_get(json_array_get(json_object_get(step, "stacks"), index), "frames");
}

uint64_t step_hash(const json_t *step)
{
	uint64_t hash = HASH_START;
	for (size_t i = 0; i < json_array_size(json_object_get(step, "stacks")); i++)
		hash = hash_number(hash, stack_hash(stack_frames(step, i)));
	return hash;
}

static bool is_whole_edge(const json_t *step)
{
	const json_t *stacks = json_object_get(step, "stacks");
	bool is_whole = field_is(step, "relation", "order") && json_array_size(stacks) >= 2;
	for (size_t i = 0; is_whole && i < json_array_size(stacks); i++) {
		const json_t *frames = stack_frames(step, i);
		bool is_cut = json_is_true(json_object_get(json_array_get(stacks, i), "truncated"));
		is_whole = json_array_size(frames) >= (is_cut ? TELLING_DEPTH : 1) &&
			   stack_hash(frames) != stack_hash(NULL);
	}
	return is_whole;
}

/* Whether the bug lies in how the locks relate, wherever they are taken. */
static bool is_about_locks(const json_t *finding)
{
	bool has_relation = field_is(finding, "kind", "signal-unsafe");
	size_t i;
	json_t *step;
	if (field_is(finding, "kind", "order-inversion") || field_is(finding, "kind", "deadlock"))
		json_array_foreach (json_object_get(finding, "steps"), i, step)
			has_relation |= *field_text(step, "relation") != '\0';
	return has_relation;
}

static uint64_t hash_places(uint64_t hash, const json_t *finding)
{
	const json_t *first = json_array_get(json_object_get(finding, "steps"), 0);
	for (size_t i = 0; i < json_array_size(json_object_get(first, "stacks")); i++)
		hash = hash_new_text(hash,
				     place_function(place_of_stack(stack_frames(first, i), NULL)));
	return hash;
}

static uint64_t build_of(const json_t *finding)
{
	const json_t *first = json_array_get(json_object_get(finding, "steps"), 0);
	const char *id = field_text(place_of_stack(stack_frames(first, 0), NULL).frame, "build_id");
	/* Without build ids, only one process is sure to be one build. */
	return *id ? hash_text(HASH_START, id) : (uint64_t)field_count(finding, "pid");
}

struct signature signature_of(const json_t *finding)
{
	const json_t *locks = json_object_get(finding, "locks");
	uint64_t kind = hash_text(hash_text(HASH_START, field_text(finding, "kind")),
				  field_text(finding, "severity"));
	struct signature signature = {.build = build_of(finding),
				      .is_firm = json_array_size(locks)};
	bool has_classes = json_array_size(locks) > 0;
	size_t i;
	json_t *item;
	json_array_foreach (locks, i, item) {
		/* What has no address, such as a pipe, has a name that differs in every run. */
		has_classes &= *field_text(item, "class") &&
			       (*field_text(item, "address") || json_object_get(item, "location") ||
				field_is(item, "type", "lock class"));
		signature.is_firm &= lock_has_firm_class(item);
	}

	if (has_classes && is_about_locks(finding)) {
		signature.stem = hash_classes(kind, finding, FORM_STABLE);
		signature.plain_stem = hash_classes(kind, finding, FORM_PLAIN);
		signature.links[signature.link_count++] = hash_classes(kind, finding, FORM_EXACT);
	} else if (has_classes && signature.is_firm) {
		signature.stem = hash_classes(hash_places(kind, finding), finding, FORM_STABLE);
		signature.plain_stem = signature.stem;
	} else {
		signature.stem = signature.plain_stem = identity_of(finding).family;
	}
	signature.stem &= ~ID_NUMBER_MASK;
	json_array_foreach (json_object_get(finding, "steps"), i, item)
		if (signature.link_count < LINKS_MOST && is_whole_edge(item))
			signature.links[signature.link_count++] =
				hash_number(kind, step_hash(item));
	return signature;
}
