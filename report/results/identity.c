#include "report/results/identity.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/hash.h"
#include "report/base/memory.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

bool frame_is_runtime(const json_t *frame)
{
	static const char *const prefixes[] = {"libc.so",   "libpthread.so", "libstdc++.so",
					       "libc++.so", "libc++abi.so",  "libgcc_s.so",
					       "ld-linux",  "linux-vdso.so"};
	const char *name = base_name(field_text(frame, "module"));
	for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
		if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
			return true;
	return false;
}

static void add_symbol(struct identity *identity, const json_t *frame, const json_t *symbol)
{
	const char *function = field_text(symbol, "function"), *file = field_text(symbol, "file");
	uint64_t line = (uint64_t)field_count(symbol, "line"), offset;
	field_address(frame, "offset", &offset);

	uint64_t name = hash_text(HASH_START, function);
	name = hash_text(name, base_name(*file ? file : field_text(frame, "module")));
	if (!*function && !*file)
		name = hash_number(name, offset);
	identity->family = hash_number(identity->family, name);
	identity->site = hash_number(hash_number(identity->site, name), *file ? line : offset);
	identity->rank += *file ? line : offset;
}

/* The runtime's frames are left out: they differ between machines, as does whether they have
 * symbols. So are those of the call that blocks, which only a look from outside has. */
static void add_stack(struct identity *identity, const json_t *frames)
{
	size_t i, j;
	json_t *frame, *symbol;
	json_array_foreach (frames, i, frame) {
		const json_t *symbols = json_object_get(frame, "symbols");
		if (frame_is_runtime(frame) || json_object_get(frame, "blocking"))
			continue;
		identity->build = hash_text(identity->build, field_text(frame, "build_id"));
		if (json_array_size(symbols) == 0)
			add_symbol(identity, frame, NULL);
		json_array_foreach (symbols, j, symbol)
			add_symbol(identity, frame, symbol);
		if (frame_is_main(frame))
			break;
	}
	identity->family = hash_byte(identity->family, 0);
	identity->site = hash_byte(identity->site, 0);
}

static const struct identity blank = {HASH_START, HASH_START, HASH_START, 0};

uint64_t stack_hash(const json_t *frames)
{
	struct identity identity = blank;
	add_stack(&identity, frames);
	return identity.site;
}

static struct identity step_identity(const json_t *step)
{
	struct identity identity = blank;
	size_t i;
	json_t *stack;
	json_array_foreach (json_object_get(step, "stacks"), i, stack)
		add_stack(&identity, json_object_get(stack, "frames"));
	return identity;
}

static int compare_steps(const void *one, const void *other)
{
	const struct identity *a = one, *b = other;
	if (a->family != b->family)
		return a->family < b->family ? -1 : 1;
	return (a->site > b->site) - (a->site < b->site);
}

/* What the holder happens to be doing during a long wait is not part of the bug. */
static size_t telling_steps(const json_t *finding)
{
	size_t count = json_array_size(json_object_get(finding, "steps"));
	return count > 1 && field_is(finding, "kind", "lock-loop") ? 1 : count;
}

static void note_build_id(json_t *frame, void *all_have_one)
{
	if (*field_text(frame, "module") && !*field_text(frame, "build_id"))
		*(bool *)all_have_one = false;
}

/* The steps count as a set, so a ring of five philosophers is the same bug as a ring of three. */
struct identity identity_of(const json_t *finding)
{
	size_t count = telling_steps(finding);
	struct identity *steps = allocate(count * sizeof *steps), whole = blank;
	for (size_t i = 0; i < count; i++)
		steps[i] = step_identity(json_array_get(json_object_get(finding, "steps"), i));
	qsort(steps, count, sizeof *steps, compare_steps);

	whole.family = hash_text(whole.family, field_text(finding, "kind"));
	whole.family = hash_text(whole.family, field_text(finding, "severity"));
	if (count == 0)
		whole.family = hash_text(whole.family, field_text(finding, "title"));
	for (size_t i = 0; i < count; i++) {
		if (i == 0 || steps[i].family != steps[i - 1].family) {
			whole.family = hash_number(whole.family, steps[i].family);
			whole.build = hash_number(whole.build, steps[i].build);
		}
		if (i == 0 || steps[i].site != steps[i - 1].site) {
			whole.site = hash_number(whole.site, steps[i].site);
			whole.rank += steps[i].rank;
		}
	}
	free(steps);

	/* Without build ids, only one process is sure to be one build. */
	bool has_build_ids = true;
	record_visit(finding, &(struct record_visitor){note_build_id, NULL, &has_build_ids});
	if (!has_build_ids)
		whole.build = hash_number(whole.build, (uint64_t)field_count(finding, "pid"));
	return whole;
}

static void add_field(uint64_t *hash, const json_t *object, const char *key)
{
	*hash = hash_text(*hash, field_text(object, key));
}

static void fingerprint_frame(json_t *frame, void *context)
{
	uint64_t *hash = context;
	size_t i;
	json_t *symbol;
	add_field(hash, frame, "module");
	add_field(hash, frame, "build_id");
	add_field(hash, frame, "offset");
	json_array_foreach (json_object_get(frame, "symbols"), i, symbol) {
		add_field(hash, symbol, "function");
		add_field(hash, symbol, "file");
		*hash = hash_number(*hash, (uint64_t)field_count(symbol, "line"));
	}
}

static void fingerprint_lock(json_t *lock, void *context)
{
	add_field(context, lock, "name");
	add_field(context, lock, "variable");
	fingerprint_frame(json_object_get(lock, "location"), context);
}

uint64_t record_fingerprint(const json_t *record)
{
	uint64_t hash = HASH_START;
	size_t i, j;
	json_t *step, *stack;
	add_field(&hash, record, "kind");
	add_field(&hash, record, "severity");
	add_field(&hash, record, "title");
	json_array_foreach (json_object_get(record, "steps"), i, step)
		json_array_foreach (json_object_get(step, "stacks"), j, stack)
			hash = hash_number(hash_number(hash, j),
					   json_array_size(json_object_get(stack, "frames")));
	record_visit(record, &(struct record_visitor){fingerprint_frame, fingerprint_lock, &hash});
	return hash;
}

char *lock_key(const json_t *lock, const json_t *record)
{
	const json_t *location = json_object_get(lock, "location");
	const json_t *created = json_object_get(lock, "created");
	const char *type = field_text(lock, "type");
	/* Not the variable's name: two files may each have a static lock of that name. */
	if (*field_text(location, "offset"))
		return formatted("%s in %s+%s", type, base_name(field_text(location, "module")),
				 field_text(location, "offset"));
	if (*field_text(lock, "name"))
		return formatted("%s named %s", type, field_text(lock, "name"));
	if (*field_text(lock, "variable"))
		return formatted("%s variable %s", type, field_text(lock, "variable"));
	if (field_is(lock, "type", "lock class") && json_array_size(created) > 0)
		return formatted("%s %016" PRIx64, type, stack_hash(created));
	return formatted("%s at %s of %s", type, field_text(lock, "address"),
			 field_text(record, "program"));
}
