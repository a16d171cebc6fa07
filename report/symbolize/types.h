/* Finds the way through a DWARF type to a lock that lies inside it. The way ends at the outermost
 * type that is itself a lock, so it leads to `Account::mu_` and not into std::mutex. */
#pragma once

#include "report/symbolize/source.h"

enum { PATH_SIZE = 256 };

struct lock_path {
	char members[PATH_SIZE]; /* from the start of the object: ".rows[12].lock" */
	/* The innermost class on the way, and the way from there: "Row::lock". "" if there is none.
	 */
	char in_class[2 * PATH_SIZE];
	size_t inline_depth; /* set by scope_find_lock: which call has the variable, innermost 0 */
	/* The later, the likelier that this is the lock. */
	enum path_end { END_INSIDE_VALUE, END_AT_VALUE, END_AT_COND, END_AT_LOCK } ends_at;
};

/* The type of a variable or member. */
bool type_of(Dwarf_Die *entry, Dwarf_Die *type);
/* What a pointer or reference at `offset` within a `type` points to; smart pointers have one. */
bool type_pointed_to(struct source_map *map, Dwarf_Die *type, uint64_t offset, Dwarf_Die *target);

/* False if `offset` lies outside the type. */
bool path_to_offset(struct source_map *map, Dwarf_Die *type, uint64_t offset,
		    struct lock_path *path);

enum expression_sense {
	SENSE_UNKNOWN, /* the types do not tell */
	SENSE_LOCK,
	SENSE_INSIDE_LOCK, /* a lock's own member, as seen inside a wrapper */
	SENSE_OTHER,
};

/* Follows the rest of an expression, such as "->rows[i].lock", from a variable of `type`. */
enum expression_sense path_of_expression(struct source_map *map, Dwarf_Die *type, const char *rest,
					 struct lock_path *path);
