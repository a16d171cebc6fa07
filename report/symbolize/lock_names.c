#include "report/symbolize/lock_names.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/format/source.h"
#include "report/symbolize/expression.h"
#include "report/symbolize/places.h"
#include "report/symbolize/scope.h"
#include "report/symbolize/words.h"

#include <stdlib.h>
#include <string.h>

enum { USES_MOST = 8, FRAMES_MOST = 16 };

static const char *const source_words[] = {
	"", "place", "offset", "expression", "symbol", "member", "variable", "program",
};

/* A lock, and the stacks that take it or wait for it. */
struct subject {
	json_t *lock;
	struct use {
		const json_t *frames;
		const json_t *partner; /* see place_of_stack */
	} uses[USES_MOST];
	size_t use_count;
	const struct module_finder *finder;
};

static enum name_source source_of(const json_t *lock)
{
	enum name_source source = NAMED_BY_PROGRAM;
	while (source > NAMED_BY_NOTHING && !field_is(lock, "named_by", source_words[source]))
		source--;
	return *field_text(lock, "class") ? source : NAMED_BY_NOTHING;
}

bool lock_has_firm_class(const json_t *lock)
{
	return source_of(lock) >= NAMED_BY_MEMBER;
}

static void add_use(struct subject *subject, const json_t *frames, const json_t *partner)
{
	if (json_array_size(frames) > 0 && subject->use_count < USES_MOST)
		subject->uses[subject->use_count++] = (struct use){frames, partner};
}

/* Which of a step's locks a stack is about: "held", "lock" or neither. */
static const char *role_of(const json_t *step, const json_t *stack)
{
	const char *label = field_text(stack, "label");
	if (strstr(label, "{held}"))
		return "held";
	if (strstr(label, "{lock}") || strstr(label, "taken"))
		return "lock";
	bool is_first = stack == json_array_get(json_object_get(step, "stacks"), 0);
	return is_first && !strstr(label, "forked") ? "lock" : "";
}

static bool has_index(const json_t *step, const char *key, size_t index)
{
	const json_t *number = json_object_get(step, key);
	return json_is_integer(number) && (size_t)json_integer_value(number) == index;
}

/* A list of threads says what each waits for in one step, and shows its stack in another. */
static const json_t *stack_of_thread(const json_t *finding, const json_t *thread)
{
	size_t i;
	json_t *step;
	json_array_foreach (json_object_get(finding, "steps"), i, step) {
		const json_t *stack = json_array_get(json_object_get(step, "stacks"), 0);
		if (stack && !json_object_get(step, "lock") &&
		    json_equal(json_object_get(step, "thread"), thread))
			return json_object_get(stack, "frames");
	}
	return NULL;
}

static struct subject subject_in_finding(const json_t *finding, size_t index)
{
	struct subject subject = {.lock = json_array_get(json_object_get(finding, "locks"), index)};
	size_t i, j;
	json_t *step, *stack;
	json_array_foreach (json_object_get(finding, "steps"), i, step) {
		const json_t *stacks = json_object_get(step, "stacks");
		if (json_array_size(stacks) == 0 && has_index(step, "lock", index) &&
		    subject.use_count == 0)
			add_use(&subject, stack_of_thread(finding, json_object_get(step, "thread")),
				NULL);
		json_array_foreach (stacks, j, stack)
			if (has_index(step, role_of(step, stack), index))
				add_use(&subject, json_object_get(stack, "frames"),
					json_object_get(json_array_get(stacks, j == 0), "frames"));
	}
	return subject;
}

static bool is_cond(const json_t *lock)
{
	return name_has_word(field_text(lock, "type"), "cond|condition|rendez");
}

/* Taken inside some other call, such as printf, whose arguments say nothing about it. */
static bool is_implicit(const json_t *lock)
{
	return name_has_word(field_text(lock, "type"), "stream|stdio|malloc|loader|zone|gil|futex");
}

static bool suits(const struct subject *subject, const struct lock_path *path)
{
	/* Semaphores and the like are often built on a condition variable, but no mutex is. */
	if (field_is(subject->lock, "type", "mutex"))
		return path->ends_at != END_AT_COND && path->ends_at != END_AT_VALUE;
	return !is_cond(subject->lock) || path->ends_at != END_AT_VALUE;
}

/* The debug data of a frame's module, and an address within the frame's call. */
static struct source_map *map_of(const struct subject *subject, const json_t *frame, Dwarf_Addr *pc)
{
	uint64_t address;
	if (!*field_text(json_array_get(json_object_get(frame, "symbols"), 0), "file") ||
	    !field_address(frame, "offset", pc) || place_is_library((struct place){.frame = frame}))
		return NULL;
	field_address(frame, "pc", &address);
	*pc -= !json_is_true(json_object_get(frame, "exact"));
	struct module *module = subject->finder->find(subject->finder->context, frame, address);
	return module ? module_source_map(module, pc) : NULL;
}

/* The same words mean the same lock within a function, or if they are not local, within a file. */
static struct naming naming_of_expression(const char *text, struct place place, bool is_local)
{
	char *scope = is_local ? place_function(place)
			       : copy_of(base_name(field_text(place.symbol, "file")));
	struct naming naming = naming_of(NAMED_BY_EXPRESSION, text, scope);
	free(scope);
	return naming;
}

/* A stack is sampled once, perhaps while it took another lock. That one is `by_sample`. */
static struct naming name_in_frame(const struct subject *subject, const json_t *frame,
				   bool innermost, bool by_sample)
{
	const json_t *values = json_object_get(frame, "values");
	const json_t *symbols = json_object_get(frame, "symbols");
	struct lock_path path;
	Dwarf_Addr pc;
	uint64_t address;
	struct source_map *map = values ? map_of(subject, frame, &pc) : NULL;
	if (!map ||
	    !(by_sample ? field_address(values, "lock", &address)
			: field_address(subject->lock, "address", &address)) ||
	    !scope_find_lock(map, pc, values, innermost, address, &path) || !suits(subject, &path))
		return (struct naming){0};
	if (!*path.in_class && by_sample)
		return (struct naming){0};
	if (!*path.in_class)
		return naming_of_expression(
			path.members,
			(struct place){frame, json_array_get(symbols, path.inline_depth)}, true);

	struct naming naming = naming_of(NAMED_BY_MEMBER, path.in_class, "");
	if (by_sample) { /* whose indexes are not this lock's */
		free(naming.name);
		naming.name = copy_of(naming.class);
	}
	return naming;
}

static struct naming name_by_values(const struct subject *subject, bool by_sample)
{
	struct naming naming = {0};
	for (const struct use *use = subject->uses; use < subject->uses + subject->use_count; use++)
		for (size_t i = 0; i < json_array_size(use->frames) && i < FRAMES_MOST; i++) {
			naming = name_in_frame(subject, json_array_get(use->frames, i), i == 0,
					       by_sample);
			if (naming.source)
				return naming;
		}
	return naming;
}

static char *own_name_of(struct place place)
{
	char *function = place_function(place), *last = strrchr(function, ':');
	char *name = copy_of(last ? last + 1 : function);
	free(function);
	return name;
}

/* Reads the call at one place. Returns whether the caller's line may know more, and then leaves in
 * `hints` what to look for there. */
static bool read_call(const struct subject *subject, const struct call_walk *walk,
		      struct call_hints *hints, struct naming *naming)
{
	char line[SOURCE_LINE_SIZE];
	struct place place = walk->place;
	hints->column = (size_t)field_count(place.symbol, "column");
	char *text = source_line(place.frame, place.symbol, line) ? expression_in_line(line, hints)
								  : NULL;
	free((char *)hints->callee);
	hints->callee = NULL;
	if (!text)
		return place_is_wrapper(place);

	Dwarf_Addr pc;
	struct source_map *map = map_of(subject, place.frame, &pc);
	struct typed_expression typed = {.parameter = -1};
	if (map)
		typed = scope_type_expression(map, pc, walk->next_symbol - 1, text);
	bool may_be_lock = typed.sense == SENSE_UNKNOWN && typed.path.ends_at != END_AT_VALUE &&
			   !is_implicit(subject->lock);
	bool is_lock = may_be_lock || (typed.sense == SENSE_LOCK && suits(subject, &typed.path));
	bool is_member = is_lock && *typed.path.in_class;
	if (is_lock) {
		naming_free(naming);
		*naming = is_member ? naming_of(NAMED_BY_MEMBER, typed.path.in_class, "")
				    : naming_of_expression(text, place, typed.is_local);
	}
	free(text);
	if (typed.parameter >= 0 && !place_is_wrapper(place)) {
		hints->callee = own_name_of(place);
		hints->argument = (size_t)typed.parameter;
	}
	return typed.sense == SENSE_INSIDE_LOCK ||
	       (is_lock && !is_member &&
		(typed.parameter >= 0 || (!map && place_is_wrapper(place))));
}

static struct naming name_by_line(const struct subject *subject, const json_t *frames)
{
	struct naming naming = {0};
	struct call_hints hints = {.wants_cond = is_cond(subject->lock)};
	for (struct call_walk walk = {.frames = frames};
	     call_walk_next(&walk) && walk.frame_index < FRAMES_MOST;) {
		if (json_object_get(walk.place.frame, "language"))
			break;
		if (!place_is_library(walk.place) && !read_call(subject, &walk, &hints, &naming))
			break;
	}
	free((char *)hints.callee);
	return naming;
}

/* Of equally good names the first is shown, since it is that of the first step. The class is the
 * least of theirs, which does not depend on where the cycle was entered. */
static void keep_better(struct naming *best, struct naming other)
{
	if (other.source > best->source) {
		naming_free(best);
		*best = other;
		return;
	}
	if (other.source && other.source == best->source && strcmp(other.class, best->class) < 0) {
		free(best->class);
		best->class = copy_of(other.class);
	}
	naming_free(&other);
}

static struct naming naming_at(const char *verb, struct place place)
{
	char *function = place_function(place);
	char *class = formatted("(%s in %s)", verb, function);
	free(function);
	return (struct naming){NAMED_BY_PLACE, copy_of(class), class, NULL};
}

static struct naming name_by_place(const struct subject *subject)
{
	const json_t *created = json_object_get(subject->lock, "created");
	struct naming best = {0};
	if (json_array_size(created) > 0)
		return naming_at("made", place_of_stack(created, NULL));
	bool is_taken = name_has_word(field_text(subject->lock, "type"),
				      "mutex|mtx|lock|rwlock|rmlock|qlock");
	for (const struct use *use = subject->uses; use < subject->uses + subject->use_count; use++)
		keep_better(&best, naming_at(is_taken ? "taken" : "awaited",
					     place_of_stack(use->frames, use->partner)));
	return best;
}

static struct naming name_by_offset(const json_t *location)
{
	if (!*field_text(location, "offset"))
		return (struct naming){0};
	char *name = formatted("%s+%s", base_name(field_text(location, "module")),
			       field_text(location, "offset"));
	return (struct naming){NAMED_BY_OFFSET, name, copy_of(name), NULL};
}

static struct naming name_static(const struct subject *subject)
{
	const json_t *location = json_object_get(subject->lock, "location");
	uint64_t offset, address;
	if (!field_address(location, "offset", &offset))
		return (struct naming){0};
	field_address(subject->lock, "address", &address);
	struct module *module = subject->finder->find(subject->finder->context, location, address);
	struct naming best = module ? module_name_data(module, offset) : (struct naming){0};
	if (!best.source && *field_text(subject->lock, "variable"))
		best = naming_of(NAMED_BY_SYMBOL, field_text(subject->lock, "variable"), "");
	return best;
}

static struct naming best_name(const struct subject *subject)
{
	const char *given = field_text(subject->lock, "name");
	if (*given)
		return (struct naming){NAMED_BY_PROGRAM, copy_of(given), copy_of(given), NULL};
	struct naming best = name_static(subject);
	const char *variable = field_text(subject->lock, "variable");
	if (best.source == NAMED_BY_VARIABLE || (*variable && !strstr(variable, "+0x")))
		return best;

	/* Whatever has no address, such as a pipe, is no variable. */
	uint64_t address;
	bool is_class = field_is(subject->lock, "type", "lock class");
	if (!is_class && (!field_address(subject->lock, "address", &address) || !address))
		return best;
	keep_better(&best, name_by_values(subject, false));
	bool is_local = best.source == NAMED_BY_EXPRESSION;
	for (size_t i = 0; i < subject->use_count && !is_local && best.source < NAMED_BY_MEMBER;
	     i++)
		keep_better(&best, name_by_line(subject, subject->uses[i].frames));
	if (!is_local && best.source < NAMED_BY_MEMBER && !is_cond(subject->lock))
		keep_better(&best, name_by_values(subject, true));
	/* Such a class is defined by its place of making, which says more than one expression. */
	if (is_class && best.source == NAMED_BY_EXPRESSION)
		naming_free(&best);
	keep_better(&best, name_by_offset(json_object_get(subject->lock, "location")));
	return best.source || is_implicit(subject->lock) ? best : name_by_place(subject);
}

static void name_lock(struct subject subject, const struct module_finder *finder)
{
	subject.finder = finder;
	if (!json_is_object(subject.lock) || lock_has_firm_class(subject.lock))
		return;
	struct naming naming = best_name(&subject);
	if (naming.source > source_of(subject.lock)) {
		json_object_set_new(subject.lock, "source_name", string_from_bytes(naming.name));
		json_object_set_new(subject.lock, "class", string_from_bytes(naming.class));
		json_object_set_new(subject.lock, "named_by",
				    json_string(source_words[naming.source]));
		if (naming.declared)
			json_object_set_new(subject.lock, "declared",
					    string_from_bytes(naming.declared));
	}
	naming_free(&naming);
}

static void name_in_field(json_t *record, const char *lock, const char *frames, const char *partner,
			  const struct module_finder *finder)
{
	struct subject subject = {.lock = json_object_get(record, lock)};
	add_use(&subject, json_object_get(record, frames), json_object_get(record, partner));
	name_lock(subject, finder);
}

static void label_namesakes(const json_t *locks)
{
	json_t *groups = json_object(), *lock, *group;
	const char *key;
	size_t i;
	json_array_foreach (locks, i, lock) {
		json_object_del(lock, "label");
		if (!*field_text(lock, "source_name"))
			continue;
		char *full = formatted("%s %s", field_text(lock, "type"),
				       field_text(lock, "source_name"));
		if (!json_object_get(groups, full))
			json_object_set_new(groups, full, json_array());
		json_array_append(json_object_get(groups, full), lock);
		free(full);
	}
	json_object_foreach (groups, key, group)
		for (i = 0; json_array_size(group) > 1 && i < json_array_size(group); i++)
			json_object_set_new(json_array_get(group, i), "label",
					    json_sprintf("#%zu", i + 1));
	json_decref(groups);
}

static void pass_over(json_t *frame, void *context)
{
	(void)frame, (void)context;
}

static void note_if_firm(json_t *lock, void *all_are)
{
	*(bool *)all_are &= lock_has_firm_class(lock);
}

static void drop_values(json_t *frame, void *context)
{
	(void)context;
	json_object_del(frame, "values");
}

void name_locks(json_t *record, const struct module_finder *finder)
{
	/* Each lock is looked for in every step, and a log may have thousands of both. */
	enum { NAMED_MOST = 512 };
	const json_t *locks = json_object_get(record, "locks");
	for (size_t i = 0; i < json_array_size(locks) && i < NAMED_MOST; i++)
		name_lock(subject_in_finding(record, i), finder);
	label_namesakes(locks);
	name_in_field(record, "lock", "frames", "", finder);
	name_in_field(record, "to", "frames", "held_frames", finder);
	name_in_field(record, "from", "held_frames", "frames", finder);

	/* The values have done their work, unless debug data may yet turn up. */
	bool is_done = true;
	record_visit(record, &(struct record_visitor){pass_over, note_if_firm, &is_done});
	if (is_done)
		record_visit(record, &(struct record_visitor){.frame = drop_values});
}

char *lock_plain_class(const json_t *finding, size_t index)
{
	struct subject subject = subject_in_finding(finding, index);
	const char *name = field_text(subject.lock, "name");
	if (*name || *(name = field_text(subject.lock, "variable")))
		return copy_of(name);
	struct naming naming = name_by_offset(json_object_get(subject.lock, "location"));
	if (!naming.source)
		naming = name_by_place(&subject);
	char *class = copy_of(naming.source ? naming.class : "");
	naming_free(&naming);
	return class;
}

char *lock_place(const json_t *finding, size_t index)
{
	struct subject subject = subject_in_finding(finding, index);
	const json_t *created = json_object_get(subject.lock, "created");
	if (json_array_size(created) > 0 || subject.use_count == 0)
		return place_text(place_of_stack(created, NULL));
	char *least = NULL;
	for (const struct use *use = subject.uses; use < subject.uses + subject.use_count; use++) {
		char *text = place_text(place_of_stack(use->frames, use->partner));
		bool is_less = !least || strcmp(text, least) < 0;
		free(is_less ? least : text);
		least = is_less ? text : least;
	}
	return least;
}
