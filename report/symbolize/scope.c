#include "report/symbolize/scope.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/symbolize/expression.h"
#include "report/symbolize/location.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCKS_MOST = 64 };

typedef bool variable_visitor(Dwarf_Die *variable, void *context);

/* Until the visitor returns true; inner blocks first, since their names hide the outer ones. */
static bool visit_variables(Dwarf_Die *scope, Dwarf_Addr pc, variable_visitor *visit, void *context,
			    int depth)
{
	Dwarf_Die first, die;
	if (depth == BLOCKS_MOST || dwarf_child(scope, &first) != 0)
		return false;
	die = first;
	do
		if (dwarf_tag(&die) == DW_TAG_lexical_block &&
		    (dwarf_haspc(&die, pc) > 0 ||
		     (!dwarf_hasattr(&die, DW_AT_low_pc) && !dwarf_hasattr(&die, DW_AT_ranges))) &&
		    visit_variables(&die, pc, visit, context, depth + 1))
			return true;
	while (dwarf_siblingof(&die, &die) == 0);
	die = first;
	do
		if ((dwarf_tag(&die) == DW_TAG_variable ||
		     dwarf_tag(&die) == DW_TAG_formal_parameter) &&
		    visit(&die, context))
			return true;
	while (dwarf_siblingof(&die, &die) == 0);
	return false;
}

struct lock_search {
	struct source_map *map;
	struct frame_state frame;
	uint64_t address;
	struct lock_path *path;
	size_t inline_depth;
};

/* A plain value, such as a futex word, is too easily hit by a stale pointer to count at once. */
static bool consider(struct lock_search *search, const struct lock_path *path)
{
	if (path->ends_at > search->path->ends_at) {
		*search->path = *path;
		search->path->inline_depth = search->inline_depth;
	}
	return search->path->ends_at > END_AT_VALUE;
}

static bool try_pointer(struct lock_search *search, Dwarf_Die *type, uint64_t offset,
			uint64_t value)
{
	Dwarf_Die target;
	struct lock_path path;
	return search->address - value < OBJECT_SIZE_MOST &&
	       type_pointed_to(search->map, type, offset, &target) &&
	       path_to_offset(search->map, &target, search->address - value, &path) &&
	       *path.in_class && consider(search, &path);
}

static bool try_object(struct lock_search *search, Dwarf_Die *variable, Dwarf_Die *type,
		       uint64_t start)
{
	struct lock_path path;
	const char *name = dwarf_diename(variable), *key;
	if (search->address - start < OBJECT_SIZE_MOST &&
	    path_to_offset(search->map, type, search->address - start, &path) &&
	    (name || *path.in_class)) {
		char *whole = formatted("%s%s", name ? name : "", path.members);
		snprintf(path.members, sizeof path.members, "%.*s", PATH_SIZE - 1, whole);
		free(whole);
		if (consider(search, &path))
			return true;
	}
	json_t *word, *stack = json_object_get(search->frame.values, "stack");
	json_object_foreach (stack, key, word) {
		uint64_t offset = strtoull(key, NULL, 16) - start, value;
		if (offset < OBJECT_SIZE_MOST && field_address(stack, key, &value) &&
		    try_pointer(search, type, offset, value))
			return true;
	}
	return false;
}

static bool try_variable(Dwarf_Die *variable, void *context)
{
	struct lock_search *search = context;
	struct piece pieces[PIECES_MOST];
	size_t count = location_of(variable, &search->frame, pieces);
	Dwarf_Die type;
	if (count == 0 || !type_of(variable, &type))
		return false;
	for (const struct piece *piece = pieces; piece < pieces + count; piece++)
		if (piece->is_address ? try_object(search, variable, &type, piece->value)
				      : try_pointer(search, &type, piece->offset, piece->value))
			return true;
	return false;
}

bool scope_find_lock(struct source_map *map, Dwarf_Addr pc, const json_t *values, bool innermost,
		     uint64_t address, struct lock_path *path)
{
	Dwarf_Die calls[CALLS_MOST];
	size_t count = source_map_calls(map, pc, calls);
	struct lock_search search = {map, {values, &calls[0], pc, false}, address, path, 0};
	*path = (struct lock_path){0};
	/* gcc ends the life of an argument's register one byte before the end of the call. */
	for (int back = 0; back <= innermost; back++) {
		search.frame.pc = pc - (Dwarf_Addr)back;
		search.frame.has_argument = back > 0;
		for (search.inline_depth = 0; search.inline_depth < count; search.inline_depth++)
			if (visit_variables(&calls[count - 1 - search.inline_depth], pc,
					    try_variable, &search, 0))
				return true;
	}
	return path->ends_at == END_AT_VALUE;
}

struct name_search {
	const char *name;
	Dwarf_Die variable;
};

static bool has_name(Dwarf_Die *variable, void *context)
{
	struct name_search *search = context;
	const char *name = dwarf_diename(variable);
	search->variable = *variable;
	return name && strcmp(name, search->name) == 0;
}

/* An optimised copy of a function may list only some of its parameters, in any order. */
static Dwarf_Die origin_of(Dwarf_Die *call)
{
	Dwarf_Attribute attribute;
	Dwarf_Die origin = *call;
	dwarf_formref_die(dwarf_attr(call, DW_AT_abstract_origin, &attribute), &origin);
	return origin;
}

static bool find_variable(Dwarf_Die *call, Dwarf_Addr pc, const char *name, Dwarf_Die *variable)
{
	struct name_search search = {.name = name};
	Dwarf_Die origin = origin_of(call);
	bool found = visit_variables(call, pc, has_name, &search, 0) ||
		     visit_variables(&origin, pc, has_name, &search, 0);
	*variable = search.variable;
	return found;
}

static int position_of(Dwarf_Die *call, const char *name)
{
	Dwarf_Die origin = origin_of(call), die;
	int position = 0;
	if (dwarf_child(&origin, &die) != 0)
		return -1;
	do {
		const char *own = dwarf_diename(&die);
		if (dwarf_tag(&die) != DW_TAG_formal_parameter ||
		    dwarf_hasattr_integrate(&die, DW_AT_artificial))
			continue;
		if (own && strcmp(own, name) == 0)
			return position;
		position++;
	} while (dwarf_siblingof(&die, &die) == 0);
	return -1;
}

struct typed_expression scope_type_expression(struct source_map *map, Dwarf_Addr pc,
					      size_t inline_depth, const char *expression)
{
	struct typed_expression typed = {.parameter = -1};
	Dwarf_Die calls[CALLS_MOST], variable, type;
	size_t count = source_map_calls(map, pc, calls), length = identifier_length(expression);
	if (inline_depth >= count)
		return typed;

	Dwarf_Die *call = &calls[count - 1 - inline_depth];
	char *root = formatted("%.*s", (int)length, expression);
	bool is_local = typed.is_local = find_variable(call, pc, root, &variable);
	if (is_local && !expression[length] && dwarf_tag(&variable) == DW_TAG_formal_parameter)
		typed.parameter = position_of(call, root);
	if (!is_local && find_variable(call, pc, "this", &variable) && type_of(&variable, &type))
		typed.sense = path_of_expression(map, &type, expression, &typed.path);
	if (typed.sense == SENSE_UNKNOWN && !*typed.path.members &&
	    (is_local || source_map_find_global(map, pc, root, &variable)) &&
	    type_of(&variable, &type))
		typed.sense = path_of_expression(map, &type, expression + length, &typed.path);
	free(root);
	return typed;
}
