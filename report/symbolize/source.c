#include "report/symbolize/source.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/symbolize/checksums.h"
#include "report/symbolize/declarations.h"
#include "report/symbolize/names.h"

#include <dwarf.h>
#include <stdlib.h>
#include <string.h>

/* A program waits while its finding is named, so a search of all units stops at this offset. */
enum { DEPTH_MOST = 256, SEARCHED_BYTES_MOST = 128 << 20 };

/* A stretch of code, and the unit or function that it belongs to. */
struct span {
	Dwarf_Addr start, end;
	union {
		size_t unit;
		void *function; /* for dwarf_die_addr_die */
	};
};

struct spans {
	struct span *items;
	size_t count;
};

/* How deep a unit has been searched for functions. Most of a unit is the members of types, and
 * most functions are outside them, so each step is taken only when the one before finds nothing. */
enum reach { REACH_NONE, REACH_NAMESPACES, REACH_FUNCTIONS, REACH_TYPES };

struct unit {
	Dwarf_Die die;   /* has the line table */
	Dwarf_Die inner; /* has the functions: another entry with -gsplit-dwarf */
	struct spans functions;
	enum reach reach;
	bool is_indexed;
	json_t *checksums; /* read on first need */
};

/* The units' own ranges stand in for .debug_aranges, which clang does not write. */
struct source_map {
	Dwarf *dwarf;
	struct unit *units;
	size_t unit_count;
	struct spans code;
	struct declarations declarations;
	int64_t built;
};

struct position {
	const char *file;
	Dwarf_Word line, column;
};

static void add_spans(struct spans *spans, Dwarf_Die *die, struct span span)
{
	Dwarf_Addr base;
	for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &span.start, &span.end)) > 0;) {
		/* The linker leaves code that it has discarded at 0, on top of real code. */
		if (span.start == 0)
			continue;
		spans->items = room_for_next(spans->items, spans->count, sizeof span);
		spans->items[spans->count++] = span;
	}
}

static const struct span *span_at(const struct spans *spans, Dwarf_Addr address)
{
	for (size_t i = 0; i < spans->count; i++)
		if (spans->items[i].start <= address && address < spans->items[i].end)
			return &spans->items[i];
	return NULL;
}

struct source_map *source_map_new(Dwarf *dwarf, int64_t built)
{
	struct source_map *map = allocate(sizeof *map);
	Dwarf_Die die;
	uint8_t type;
	map->dwarf = dwarf;
	map->built = built;
	for (Dwarf_CU *cu = NULL; dwarf_get_units(dwarf, cu, &cu, NULL, &type, &die, NULL) == 0;) {
		if (type != DW_UT_compile && type != DW_UT_skeleton)
			continue;
		map->units = room_for_next(map->units, map->unit_count, sizeof *map->units);
		map->units[map->unit_count] = (struct unit){.die = die, .inner = die};
		add_spans(&map->code, &die, (struct span){.unit = map->unit_count++});
	}
	return map;
}

void source_map_free(struct source_map *map)
{
	if (!map)
		return;
	for (size_t i = 0; i < map->unit_count; i++) {
		free(map->units[i].functions.items);
		json_decref(map->units[i].checksums);
	}
	declarations_free(&map->declarations);
	free(map->units);
	free(map->code.items);
	free(map);
}

static bool is_within(enum reach reach, int tag)
{
	if (tag == DW_TAG_subprogram || tag == DW_TAG_lexical_block)
		return reach >= REACH_FUNCTIONS;
	if (tag == DW_TAG_class_type || tag == DW_TAG_structure_type || tag == DW_TAG_union_type)
		return reach >= REACH_TYPES;
	return tag == DW_TAG_namespace || tag == DW_TAG_module;
}

static void index_functions(struct spans *functions, Dwarf_Die *scope, enum reach reach, int depth)
{
	Dwarf_Die die;
	if (depth == DEPTH_MOST || dwarf_child(scope, &die) != 0)
		return;
	do {
		int tag = dwarf_tag(&die);
		if (tag == DW_TAG_subprogram &&
		    (dwarf_hasattr(&die, DW_AT_low_pc) || dwarf_hasattr(&die, DW_AT_ranges)))
			add_spans(functions, &die, (struct span){.function = die.addr});
		/* gcc puts a lambda's code in a type within its function. */
		if (is_within(reach, tag))
			index_functions(functions, &die,
					tag == DW_TAG_subprogram ? REACH_TYPES : reach, depth + 1);
	} while (dwarf_siblingof(&die, &die) == 0);
}

static void open_split_unit(struct unit *unit)
{
	uint8_t type;
	Dwarf_Die split;
	if (unit->reach == REACH_NONE &&
	    dwarf_cu_info(unit->die.cu, NULL, &type, NULL, &split, NULL, NULL, NULL) == 0 &&
	    type == DW_UT_skeleton && split.addr)
		unit->inner = split;
}

static const struct span *function_at(struct unit *unit, Dwarf_Addr address)
{
	const struct span *span;
	open_split_unit(unit);
	while (!(span = span_at(&unit->functions, address)) && unit->reach < REACH_TYPES) {
		unit->functions.count = 0;
		index_functions(&unit->functions, &unit->inner, ++unit->reach, 0);
	}
	return span;
}

/* Finds the call inlined directly in `scope`, or in one of its blocks, that covers `address`. */
static bool find_inlined(Dwarf_Die *scope, Dwarf_Addr address, Dwarf_Die *call, int depth)
{
	Dwarf_Die die;
	if (depth == DEPTH_MOST || dwarf_child(scope, &die) != 0)
		return false;
	do {
		int tag = dwarf_tag(&die);
		if (tag == DW_TAG_inlined_subroutine && dwarf_haspc(&die, address) > 0) {
			*call = die;
			return true;
		}
		if (tag == DW_TAG_lexical_block && find_inlined(&die, address, call, depth + 1))
			return true;
	} while (dwarf_siblingof(&die, &die) == 0);
	return false;
}

static struct position position_of_code(struct unit *unit, Dwarf_Addr address)
{
	Dwarf_Line *row = dwarf_getsrc_die(&unit->die, address);
	int line = 0, column = 0;
	if (!row)
		return (struct position){0};
	dwarf_lineno(row, &line);
	dwarf_linecol(row, &column);
	return (struct position){dwarf_linesrc(row, NULL, NULL), (unsigned)line, (unsigned)column};
}

static struct position position_of_call(struct unit *unit, Dwarf_Die *call)
{
	struct position position = {0};
	Dwarf_Attribute attribute;
	Dwarf_Files *files;
	Dwarf_Word file;
	if (dwarf_formudata(dwarf_attr(call, DW_AT_call_file, &attribute), &file) == 0 &&
	    dwarf_getsrcfiles(&unit->die, &files, NULL) == 0)
		position.file = dwarf_filesrc(files, file, NULL, NULL);
	dwarf_formudata(dwarf_attr(call, DW_AT_call_line, &attribute), &position.line);
	dwarf_formudata(dwarf_attr(call, DW_AT_call_column, &attribute), &position.column);
	return position;
}

static json_t *source_path(struct unit *unit, const char *file)
{
	Dwarf_Attribute attribute;
	const char *folder = dwarf_formstring(dwarf_attr(&unit->die, DW_AT_comp_dir, &attribute));
	bool join = *file != '/' && folder && *folder == '/';
	char *path = join ? formatted("%s/%s", folder, file) : copy_of(file);
	/* Only the file system knows what ".." means after a symbolic link. */
	char *plain = *path == '/' && strstr(path, "./") ? realpath(path, NULL) : NULL;
	json_t *string = string_from_bytes(plain ? plain : path);
	free(plain);
	free(path);
	return string;
}

/* What a later reader needs to tell whether the file is still the one that was compiled. */
static void add_version(const struct source_map *map, struct unit *unit, const char *file,
			json_t *symbol)
{
	if (!unit->checksums)
		unit->checksums = checksums_read(&unit->die);
	json_t *sum = json_object_get(unit->checksums, file);
	if (sum)
		json_object_set(symbol, "md5", sum);
	else
		json_object_set_new(symbol, "built", json_integer(map->built));
}

static json_t *symbol_from(const struct source_map *map, struct unit *unit, Dwarf_Die *function,
			   struct position position)
{
	json_t *symbol = json_object();
	char *name = function ? function_name(function, dwarf_srclang(&unit->inner)) : NULL;
	if (name)
		json_object_set_new(symbol, "function", string_from_bytes(name));
	free(name);
	if (position.file)
		json_object_set_new(symbol, "file", source_path(unit, position.file));
	if (position.file && position.line)
		json_object_set_new(symbol, "line", json_integer((json_int_t)position.line));
	if (position.file && position.line && position.column)
		json_object_set_new(symbol, "column", json_integer((json_int_t)position.column));
	if (position.file && position.line)
		add_version(map, unit, position.file, symbol);
	return symbol;
}

static struct unit *unit_at(struct source_map *map, Dwarf_Addr address)
{
	const struct span *span = span_at(&map->code, address);
	return span ? &map->units[span->unit] : NULL;
}

size_t source_map_calls(struct source_map *map, Dwarf_Addr address, Dwarf_Die calls[CALLS_MOST])
{
	struct unit *unit = unit_at(map, address);
	const struct span *span = unit ? function_at(unit, address) : NULL;
	if (!span || !dwarf_die_addr_die(map->dwarf, span->function, &calls[0]))
		return 0;
	size_t count = 1;
	while (count < CALLS_MOST && find_inlined(&calls[count - 1], address, &calls[count], 0))
		count++;
	return count;
}

void source_map_describe(struct source_map *map, Dwarf_Addr address, json_t *symbols)
{
	struct unit *unit = unit_at(map, address);
	if (!unit)
		return;
	struct position position = position_of_code(unit, address);
	Dwarf_Die calls[CALLS_MOST];
	size_t count = source_map_calls(map, address, calls);
	if (count == 0 && position.file)
		json_array_append_new(symbols, symbol_from(map, unit, NULL, position));
	while (count-- > 0) {
		json_t *symbol = symbol_from(map, unit, &calls[count], position);
		json_array_append_new(symbols, symbol);
		if (count > 0) {
			json_object_set_new(symbol, "inlined", json_true());
			position = position_of_call(unit, &calls[count]);
		}
	}
}

/* Adds one more unit to the index. Those whose code has been seen are the likeliest to help. */
static bool index_more(struct source_map *map)
{
	struct unit *next = NULL;
	for (struct unit *unit = map->units; unit < map->units + map->unit_count; unit++)
		if (!unit->is_indexed && unit->reach != REACH_NONE) {
			next = unit;
			break;
		} else if (!unit->is_indexed && !next &&
			   dwarf_dieoffset(&unit->die) < SEARCHED_BYTES_MOST) {
			next = unit;
		}
	if (!next)
		return false;
	next->is_indexed = true;
	open_split_unit(next);
	declarations_add_unit(&map->declarations, &next->inner);
	return true;
}

bool source_map_find_variable(struct source_map *map, Dwarf_Addr start, Dwarf_Die *variable)
{
	while (!declarations_variable_at(&map->declarations, start, variable))
		if (!index_more(map))
			return false;
	return true;
}

char *declaration_place(Dwarf_Die *variable)
{
	struct unit unit = {0};
	Dwarf_Attribute attribute;
	Dwarf_Files *files;
	Dwarf_Word index;
	int line;
	/* Not dwarf_decl_file(), which refuses DWARF 5's file 0. */
	if (dwarf_formudata(dwarf_attr_integrate(variable, DW_AT_decl_file, &attribute), &index) !=
		    0 ||
	    !dwarf_cu_die(attribute.cu, &unit.die, NULL, NULL, NULL, NULL, NULL, NULL) ||
	    dwarf_getsrcfiles(&unit.die, &files, NULL) != 0 ||
	    dwarf_decl_line(variable, &line) != 0 || !dwarf_filesrc(files, index, NULL, NULL))
		return NULL;
	json_t *path = source_path(&unit, dwarf_filesrc(files, index, NULL, NULL));
	char *place = formatted("%s:%d", json_string_value(path), line);
	json_decref(path);
	return place;
}

bool source_map_find_class(struct source_map *map, Dwarf_Die *type)
{
	while (!declarations_define_class(&map->declarations, type))
		if (!index_more(map))
			return false;
	return true;
}

bool source_map_find_global(struct source_map *map, Dwarf_Addr address, const char *name,
			    Dwarf_Die *variable)
{
	struct unit *unit = unit_at(map, address);
	return unit && unit_find_global(&unit->inner, name, variable);
}
