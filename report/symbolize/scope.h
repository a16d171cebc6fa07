/* Names a lock from the variables that are in scope in one frame. */
#pragma once

#include "report/symbolize/types.h"

/* Looks for a variable that holds, or points to, an object with a lock at `address`. `values` is
 * the frame's field of that name, and `pc` is inside its call. If the frame is the `innermost`, its
 * first argument is still known: it is the lock. For a lock that is itself a local variable, and
 * in no class, `path->members` begins with that variable's name and `path->in_class` is empty. */
bool scope_find_lock(struct source_map *map, Dwarf_Addr pc, const json_t *values, bool innermost,
		     uint64_t address, struct lock_path *path);

struct typed_expression {
	enum expression_sense sense;
	struct lock_path path;
	bool is_local; /* it begins with a local variable or a parameter */
	int parameter; /* its position, if the expression is just a parameter; else -1 */
};

/* What `expression` means at `pc`, in the call that is `inline_depth` out from the innermost. */
struct typed_expression scope_type_expression(struct source_map *map, Dwarf_Addr pc,
					      size_t inline_depth, const char *expression);
