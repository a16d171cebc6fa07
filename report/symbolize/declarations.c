#include "report/symbolize/declarations.h"

#include "report/base/memory.h"
#include "report/symbolize/names.h"

#include <dwarf.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { DEPTH_MOST = 32, NAMESAKES_MOST = 8, KEY_SIZE = 24 };

/* A few entries are kept for one key, since classes in different namespaces share a name. */
static void add_entry(struct declarations *index, const char *key, Dwarf_Die *die)
{
	json_t *positions = json_object_get(index->keys, key);
	if (!positions)
		json_object_set_new_nocheck(index->keys, key, positions = json_array());
	if (json_array_size(positions) == NAMESAKES_MOST)
		return;
	json_array_append_new(positions, json_integer((json_int_t)index->count));
	index->entries = room_for_next(index->entries, index->count, sizeof *die);
	index->entries[index->count++] = *die;
}

static const char *address_key(Dwarf_Addr address, char key[KEY_SIZE])
{
	snprintf(key, KEY_SIZE, "%" PRIu64, address);
	return key;
}

static void add_variable(struct declarations *index, Dwarf_Die *variable)
{
	Dwarf_Attribute location, value;
	Dwarf_Op *operation;
	Dwarf_Addr address;
	size_t count;
	char key[KEY_SIZE];
	if (!dwarf_attr(variable, DW_AT_location, &location) ||
	    dwarf_getlocation(&location, &operation, &count) != 0 || count != 1)
		return;
	if (operation->atom == DW_OP_addr)
		add_entry(index, address_key(operation->number, key), variable);
	else if ((operation->atom == DW_OP_addrx || operation->atom == DW_OP_GNU_addr_index) &&
		 dwarf_getlocation_attr(&location, operation, &value) == 0 &&
		 dwarf_formaddr(&value, &address) == 0)
		add_entry(index, address_key(address, key), variable);
}

static void add_scope(struct declarations *index, Dwarf_Die *scope, int depth)
{
	Dwarf_Die die;
	if (depth == DEPTH_MOST || dwarf_child(scope, &die) != 0)
		return;
	do {
		int tag = dwarf_tag(&die);
		if (tag == DW_TAG_variable)
			add_variable(index, &die);
		if ((tag != DW_TAG_namespace && tag != DW_TAG_subprogram &&
		     tag != DW_TAG_lexical_block && tag != DW_TAG_class_type &&
		     tag != DW_TAG_structure_type) ||
		    dwarf_hasattr(&die, DW_AT_declaration))
			continue;
		bool is_class = tag == DW_TAG_class_type || tag == DW_TAG_structure_type;
		const char *name = is_class || tag == DW_TAG_namespace ? dwarf_diename(&die) : NULL;
		if (is_class && name)
			add_entry(index, name, &die);
		/* Most of a C++ unit is the standard library, which has nothing for this index. */
		if (!name || strcmp(name, "std") != 0)
			add_scope(index, &die, depth + 1);
	} while (dwarf_siblingof(&die, &die) == 0);
}

void declarations_add_unit(struct declarations *index, Dwarf_Die *unit)
{
	if (!index->keys)
		index->keys = json_object();
	add_scope(index, unit, 0);
}

void declarations_free(struct declarations *index)
{
	free(index->entries);
	json_decref(index->keys);
}

bool declarations_variable_at(const struct declarations *index, Dwarf_Addr start, Dwarf_Die *found)
{
	char key[KEY_SIZE];
	const json_t *first =
		json_array_get(json_object_get(index->keys, address_key(start, key)), 0);
	if (first)
		*found = index->entries[json_integer_value(first)];
	return first != NULL;
}

bool declarations_define_class(const struct declarations *index, Dwarf_Die *type)
{
	const char *name = dwarf_diename(type);
	const json_t *positions = name ? json_object_get(index->keys, name) : NULL;
	char *wanted = positions ? type_name(type) : NULL;
	bool found = false;
	for (size_t i = 0; wanted && !found && i < json_array_size(positions); i++) {
		Dwarf_Die entry = index->entries[json_integer_value(json_array_get(positions, i))];
		char *whole = type_name(&entry);
		found = strcmp(whole, wanted) == 0;
		if (found)
			*type = entry;
		free(whole);
	}
	free(wanted);
	return found;
}

static bool find_global(Dwarf_Die *scope, const char *name, Dwarf_Die *found, int depth)
{
	Dwarf_Die die;
	if (depth == DEPTH_MOST || dwarf_child(scope, &die) != 0)
		return false;
	do {
		int tag = dwarf_tag(&die);
		const char *own = tag == DW_TAG_variable ? dwarf_diename(&die) : NULL;
		*found = die;
		if (own ? strcmp(own, name) == 0
			: tag == DW_TAG_namespace && find_global(&die, name, found, depth + 1))
			return true;
	} while (dwarf_siblingof(&die, &die) == 0);
	return false;
}

bool unit_find_global(Dwarf_Die *unit, const char *name, Dwarf_Die *found)
{
	return find_global(unit, name, found, 0);
}
