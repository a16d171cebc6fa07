#include "report/symbolize/types.h"

#include "report/symbolize/expression.h"
#include "report/symbolize/names.h"
#include "report/symbolize/words.h"

#include <ctype.h>
#include <dwarf.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

/* Bounds on what damaged debug data can cost. */
enum { DEPTH_MOST = 24, VISITS_MOST = 2000, DIMENSIONS_MOST = 8 };

/* A type without its typedefs and qualifiers, and what their names have said. */
struct plain_type {
	Dwarf_Die die;
	Dwarf_Die named; /* the innermost entry that has a name; its addr is NULL if none has */
	int tag;
	bool is_lock, is_cond;
};

struct descent {
	struct source_map *map;
	int visits;
};

bool type_of(Dwarf_Die *entry, Dwarf_Die *type)
{
	Dwarf_Attribute attribute;
	return dwarf_formref_die(dwarf_attr_integrate(entry, DW_AT_type, &attribute), type) != NULL;
}

static bool is_class(int tag)
{
	return tag == DW_TAG_structure_type || tag == DW_TAG_class_type || tag == DW_TAG_union_type;
}

static bool is_pointer(int tag)
{
	return tag == DW_TAG_pointer_type || tag == DW_TAG_reference_type ||
	       tag == DW_TAG_rvalue_reference_type;
}

static bool is_alias(int tag)
{
	return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
	       tag == DW_TAG_restrict_type || tag == DW_TAG_atomic_type;
}

static struct plain_type plain(struct source_map *map, Dwarf_Die die)
{
	struct plain_type type = {.die = die};
	for (int i = 0; i < DEPTH_MOST; i++) {
		Dwarf_Attribute signature;
		dwarf_formref_die(dwarf_attr(&type.die, DW_AT_signature, &signature), &type.die);
		const char *name = dwarf_diename(&type.die);
		type.tag = dwarf_tag(&type.die);
		if (name) {
			type.named = type.die;
			type.is_lock |= names_lock_type(name) || strcmp(name, "FILE") == 0;
			type.is_cond |= type.is_lock &&
					name_has_word(name, "cond|condvar|condition|cnd|rendez");
		}
		if (!is_alias(type.tag) || !type_of(&type.die, &type.die))
			break;
	}
	/* Compilers describe a class in one unit only, where they can. */
	if (is_class(type.tag) && !type.is_lock && dwarf_hasattr(&type.die, DW_AT_declaration))
		source_map_find_class(map, &type.die);
	return type;
}

static uint64_t size_of(struct source_map *map, Dwarf_Die die)
{
	struct plain_type type = plain(map, die);
	Dwarf_Word size = 0;
	if (is_pointer(type.tag))
		return sizeof(uint64_t);
	return dwarf_aggregate_size(&type.die, &size) == 0 ? size : 0;
}

/* A data member or a base class, with its type and where it lies. */
struct member {
	Dwarf_Die die, type;
	Dwarf_Word offset;
};

/* Moves on to the next member of `owner`; a zeroed `member` to the first. */
static bool next_member(Dwarf_Die *owner, struct member *member)
{
	Dwarf_Die *die = &member->die;
	while ((die->addr ? dwarf_siblingof(die, die) : dwarf_child(owner, die)) == 0) {
		Dwarf_Attribute location;
		int tag = dwarf_tag(die);
		member->offset = 0;
		if ((tag == DW_TAG_member || tag == DW_TAG_inheritance) &&
		    !dwarf_hasattr(die, DW_AT_declaration) && !dwarf_hasattr(die, DW_AT_bit_size) &&
		    type_of(die, &member->type) &&
		    (!dwarf_attr(die, DW_AT_data_member_location, &location) ||
		     dwarf_formudata(&location, &member->offset) == 0))
			return true;
	}
	return false;
}

/* The standard library's own members mean nothing to the reader. */
static bool is_reserved(const char *name)
{
	return name[0] == '_' &&
	       (name[1] == '_' || (isupper((unsigned char)name[1]) && name[2] == '_'));
}

/* A `struct page_lock` with two mutexes in it is their owner, whatever its name says. */
static bool is_one_lock(struct source_map *map, struct plain_type *type)
{
	void *seen = NULL;
	if (!type->is_lock || type->tag == DW_TAG_array_type || type->tag == DW_TAG_union_type)
		return type->is_lock;
	for (struct member member = {0}; is_class(type->tag) && next_member(&type->die, &member);) {
		const char *name = dwarf_diename(&member.die);
		struct plain_type inner = plain(map, member.type);
		if (!inner.is_lock || inner.is_cond || !name || is_reserved(name))
			continue;
		if (seen == inner.die.addr)
			return false;
		seen = inner.die.addr;
	}
	return true;
}

__attribute__((format(printf, 3, 4))) static void append(char *text, size_t size,
							 const char *format, ...)
{
	size_t length = strlen(text);
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(text + length, size - length, format, arguments);
	va_end(arguments);
}

static void add_index(struct lock_path *path, const char *index)
{
	append(path->members, sizeof path->members, "%s", index);
	if (*path->in_class)
		append(path->in_class, sizeof path->in_class, "%s", index);
}

/* `member` is NULL for a class that derives from a lock. */
static void add_member(struct lock_path *path, struct plain_type *owner, const char *member)
{
	if (member)
		append(path->members, sizeof path->members, ".%s", member);
	if (owner->named.addr) {
		char *name = type_name(&owner->named);
		snprintf(path->in_class, sizeof path->in_class, "%s%s%s", name, member ? "::" : "",
			 member ? member : "");
		free(name);
	} else if (member && *path->in_class) {
		append(path->in_class, sizeof path->in_class, ".%s", member);
	}
}

static bool descend(struct descent *descent, Dwarf_Die die, uint64_t offset, struct lock_path *path,
		    int depth);

static uint64_t dimension_of(Dwarf_Die *range)
{
	Dwarf_Attribute attribute;
	Dwarf_Word number;
	if (dwarf_formudata(dwarf_attr(range, DW_AT_count, &attribute), &number) == 0)
		return number;
	return dwarf_formudata(dwarf_attr(range, DW_AT_upper_bound, &attribute), &number) == 0
		       ? number + 1
		       : 0;
}

static bool descend_array(struct descent *descent, Dwarf_Die *array, uint64_t offset,
			  struct lock_path *path, int depth)
{
	uint64_t counts[DIMENSIONS_MOST], size;
	size_t dimensions = 0;
	Dwarf_Die element, range;
	if (!type_of(array, &element) || !(size = size_of(descent->map, element)) ||
	    dwarf_child(array, &range) != 0)
		return false;
	do
		counts[dimensions++] = dimension_of(&range);
	while (dimensions < DIMENSIONS_MOST && dwarf_siblingof(&range, &range) == 0);

	/* An array of bytes is storage for something whose type is not known. */
	bool is_storage = size == 1 && !plain(descent->map, element).is_lock;
	for (size_t i = 0; i + is_storage < dimensions; i++) {
		uint64_t stride = size;
		char index[24];
		for (size_t j = i + 1; j < dimensions; j++)
			stride *= counts[j];
		if (stride == 0)
			return false;
		snprintf(index, sizeof index, "[%" PRIu64 "]", offset / stride);
		add_index(path, index);
		offset %= stride;
	}
	return descend(descent, element, offset, path, depth + 1);
}

/* Members overlap in a union, and an empty base overlaps the first member. */
static bool descend_class(struct descent *descent, struct plain_type *type, uint64_t offset,
			  struct lock_path *path, int depth)
{
	struct lock_path best;
	bool found = false;
	for (struct member member = {0}; next_member(&type->die, &member);) {
		uint64_t inner_offset = offset - member.offset;
		if (member.offset > offset ||
		    (inner_offset > 0 && inner_offset >= size_of(descent->map, member.type)))
			continue;
		struct lock_path trial = *path;
		const char *name = dwarf_diename(&member.die);
		if (name && !is_reserved(name))
			add_member(&trial, type, name);
		else if (dwarf_tag(&member.die) == DW_TAG_inheritance && !*trial.in_class &&
			 plain(descent->map, member.type).is_lock)
			add_member(&trial, type, NULL);
		if (descend(descent, member.type, inner_offset, &trial, depth + 1) &&
		    (!found || trial.ends_at > best.ends_at)) {
			best = trial;
			found = true;
		}
	}
	if (found)
		*path = best;
	return found;
}

static bool descend(struct descent *descent, Dwarf_Die die, uint64_t offset, struct lock_path *path,
		    int depth)
{
	if (depth == DEPTH_MOST || ++descent->visits > VISITS_MOST)
		return false;
	struct plain_type type = plain(descent->map, die);
	if (is_one_lock(descent->map, &type)) {
		path->ends_at = type.is_cond ? END_AT_COND : END_AT_LOCK;
		return true;
	}
	if (type.tag == DW_TAG_array_type)
		return descend_array(descent, &type.die, offset, path, depth);
	if (is_class(type.tag))
		return descend_class(descent, &type, offset, path, depth);
	path->ends_at = offset == 0 ? END_AT_VALUE : END_INSIDE_VALUE;
	if (offset > 0)
		append(path->members, sizeof path->members, "+0x%" PRIx64, offset);
	return true;
}

bool path_to_offset(struct source_map *map, Dwarf_Die *type, uint64_t offset,
		    struct lock_path *path)
{
	*path = (struct lock_path){0};
	return offset < size_of(map, *type) &&
	       descend(&(struct descent){.map = map}, *type, offset, path, 0);
}

static bool find_pointer(struct descent *descent, Dwarf_Die die, uint64_t offset, Dwarf_Die *target,
			 int depth)
{
	if (depth == DEPTH_MOST || ++descent->visits > VISITS_MOST)
		return false;
	struct plain_type type = plain(descent->map, die);
	if (is_pointer(type.tag))
		return offset == 0 && type_of(&type.die, target);
	if (type.tag == DW_TAG_array_type) {
		uint64_t size = type_of(&type.die, &die) ? size_of(descent->map, die) : 0;
		return size > 0 && find_pointer(descent, die, offset % size, target, depth + 1);
	}
	for (struct member member = {0}; is_class(type.tag) && next_member(&type.die, &member);)
		if (member.offset <= offset &&
		    offset - member.offset < size_of(descent->map, member.type) &&
		    find_pointer(descent, member.type, offset - member.offset, target, depth + 1))
			return true;
	return false;
}

bool type_pointed_to(struct source_map *map, Dwarf_Die *type, uint64_t offset, Dwarf_Die *target)
{
	return (offset == 0 || offset < size_of(map, *type)) &&
	       find_pointer(&(struct descent){.map = map}, *type, offset, target, 0);
}

/* Moves `type` on to that of its member `name`. It looks through pointers and arrays, and through
 * the arguments of templates, which is right for smart pointers, iterators and containers. */
static bool follow_member(struct descent *descent, Dwarf_Die *type, const char *name,
			  struct plain_type *owner, int depth)
{
	if (depth == DEPTH_MOST || ++descent->visits > VISITS_MOST)
		return false;
	struct plain_type outer = plain(descent->map, *type);
	if (is_pointer(outer.tag) || outer.tag == DW_TAG_array_type)
		return type_of(&outer.die, type) &&
		       follow_member(descent, type, name, owner, depth + 1);
	for (struct member member = {0}; is_class(outer.tag) && next_member(&outer.die, &member);) {
		const char *own = dwarf_diename(&member.die);
		*type = member.type;
		if (own ? strcmp(own, name) != 0
			: !follow_member(descent, type, name, owner, depth + 1))
			continue;
		if (own || !owner->named.addr)
			*owner = outer;
		return true;
	}
	Dwarf_Die child;
	if (!is_class(outer.tag) || dwarf_child(&outer.die, &child) != 0)
		return false;
	do
		if (dwarf_tag(&child) == DW_TAG_template_type_parameter && type_of(&child, type) &&
		    follow_member(descent, type, name, owner, depth + 1))
			return true;
	while (dwarf_siblingof(&child, &child) == 0);
	return false;
}

/* What an expression of this type stands for, once indexed and dereferenced. */
static enum expression_sense sense_of(struct source_map *map, Dwarf_Die die, struct lock_path *path)
{
	struct plain_type type = plain(map, die);
	for (int i = 0; i < DEPTH_MOST && !type.is_lock &&
			(is_pointer(type.tag) || type.tag == DW_TAG_array_type);
	     i++) {
		if (!type_of(&type.die, &die))
			return SENSE_UNKNOWN;
		type = plain(map, die);
	}
	const char *name = type.named.addr ? dwarf_diename(&type.named) : "";
	if (type.is_lock) {
		path->ends_at = type.is_cond ? END_AT_COND : END_AT_LOCK;
		return name_has_word(name, "unique|scoped") ? SENSE_OTHER : SENSE_LOCK;
	}
	if (type.tag == DW_TAG_base_type)
		path->ends_at = END_AT_VALUE;
	/* A smart pointer to a lock, or a container of them. */
	const char *arguments = strchr(name, '<');
	if (arguments && name_has_word(arguments + 1, "mutex|lock"))
		return SENSE_LOCK;
	return is_class(type.tag) && !arguments ? SENSE_OTHER : SENSE_UNKNOWN;
}

enum expression_sense path_of_expression(struct source_map *map, Dwarf_Die *type, const char *rest,
					 struct lock_path *path)
{
	struct descent descent = {.map = map};
	struct plain_type owner = {0};
	Dwarf_Die die = *type;
	*path = (struct lock_path){0};
	while (rest && *rest) {
		if (*rest == '[') {
			add_index(path, "[]");
			rest = past_brackets(rest);
			continue;
		}
		char name[PATH_SIZE];
		rest += strspn(rest, ".->");
		snprintf(name, sizeof name, "%.*s", (int)identifier_length(rest), rest);
		rest += strlen(name);
		if (!*name || !follow_member(&descent, &die, name, &owner, 0)) {
			*path = (struct lock_path){0};
			return SENSE_UNKNOWN;
		}
		/* What lies inside a lock adds nothing to the name that leads to it. */
		if (is_one_lock(map, &owner))
			return *path->in_class ? SENSE_LOCK : SENSE_INSIDE_LOCK;
		add_member(path, &owner, name);
	}
	return sense_of(map, die, path);
}
