#include "report/suppress/finding_names.h"

#include "report/base/files.h"
#include "report/format/cxx_names.h"
#include "report/format/fields.h"
#include "report/format/names.h"
#include "report/format/paths.h"
#include "report/format/stdlib_code.h"
#include "report/suppress/terms.h"

struct collector {
	json_t *names;
	struct pool pool;
};

static void add(struct collector *found, const char *name, unsigned sort)
{
	if (*name)
		json_object_set_new_nocheck(found->names, name,
					    json_integer(field_count(found->names, name) | sort));
}

/* As recorded and as printed, and without its parameters, with and without template arguments. */
static void add_function(struct collector *found, const char *function, unsigned sort)
{
	if (field_count(found->names, function) & sort)
		return;
	struct pool *pool = &found->pool;
	const char *printed = readable_function_name(pool, visible(pool, function, TEXT_MOST));
	const char *end, *name = function_name_in(printed, &end);
	add(found, function, sort);
	add(found, printed, sort);
	add(found, pool_text(pool, "%.*s", (int)(end - name), name), sort);
	add(found, plain_function_name(pool, printed), sort);
}

/* With any number of its leading folders left out. */
static void add_place(struct collector *found, const char *place)
{
	add(found, place, NAME_PLACE);
	while ((place = strchr(place, '/')))
		add(found, ++place, NAME_PLACE);
}

static void add_source(struct collector *found, const char *file, json_int_t line)
{
	if (!*file)
		return;
	const char *forms[] = {file, path_from_here(&found->pool, file)};
	for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
		add(found, forms[i], NAME_CODE);
		if (line)
			add_place(found, pool_text(&found->pool, "%s:%lld", forms[i], line));
	}
}

static void add_frame(json_t *frame, void *context)
{
	struct collector *found = context;
	const char *module = field_text(frame, "module"), *offset = field_text(frame, "offset");
	add(found, module, NAME_CODE);
	if (*module && *offset)
		add_place(found, pool_text(&found->pool, "%s+%s", module, offset));
	size_t i;
	json_t *symbol;
	json_array_foreach (json_object_get(frame, "symbols"), i, symbol) {
		add_function(found, field_text(symbol, "function"), NAME_CODE);
		add_source(found, field_text(symbol, "file"), field_count(symbol, "line"));
	}
}

static void add_lock(json_t *lock, void *context)
{
	struct collector *found = context;
	for (const char *const *key = LIST("name", "variable", "source_name", "class"); *key; key++)
		add(found, field_text(lock, *key), NAME_LOCK);

	/* ^table$ covers table+0x40. */
	const char *variable = field_text(lock, "variable"), *offset = strstr(variable, "+0x");
	if (offset)
		add(found, pool_text(&found->pool, "%.*s", (int)(offset - variable), variable),
		    NAME_LOCK);

	struct party printed = lock_read(&found->pool, lock);
	if (*printed.name && !starts_with(printed.name, "0x")) {
		add(found, printed.name, NAME_TYPED_LOCK);
		add(found, printed.full, NAME_TYPED_LOCK);
	}
	/* A label such as " #2" after a name is a comment in a rule. */
	if (*field_text(lock, "source_name"))
		add(found,
		    pool_text(&found->pool, "%s %s", printed.type, field_text(lock, "source_name")),
		    NAME_TYPED_LOCK);
}

/* A stack that was taken from outside the process starts inside the lock function. */
static void add_caller(struct collector *found, const json_t *frames)
{
	size_t i, j;
	json_t *frame, *symbol;
	unsigned first = NAME_CALLER_MODULE;
	json_array_foreach (frames, i, frame) {
		const char *module = field_text(frame, "module");
		if (flag_field(frame, "blocking"))
			continue;
		add(found, module, first);
		first = 0;
		if (is_stdlib_module(base_name(module)))
			continue;
		add(found, module, NAME_CALLER);
		json_array_foreach (json_object_get(frame, "symbols"), j, symbol)
			add_function(found, field_text(symbol, "function"), NAME_CALLER);
		return;
	}
}

json_t *finding_names(const json_t *finding)
{
	struct collector found = {.names = json_object()};
	size_t i, j;
	json_t *item, *stack;
	record_visit(finding, &(struct record_visitor){add_frame, add_lock, &found});
	json_array_foreach (json_object_get(finding, "steps"), i, item)
		json_array_foreach (json_object_get(item, "stacks"), j, stack)
			add_caller(&found, json_object_get(stack, "frames"));
	json_array_foreach (json_object_get(finding, "threads"), i, item)
		add(&found, field_text(item, "name"),
		    NAME_THREAD | (flag_field(item, "ended") ? NAME_ENDED_THREAD : 0));
	add(&found, field_text(finding, "program"), NAME_PROGRAM);
	add(&found, field_text(finding, "id"), NAME_ID);
	add(&found, field_text(finding, "old_id"), NAME_ID);
	pool_free(&found.pool);
	return found.names;
}
