/* The syntax of a rule's pattern: terms with " && " between them, all of which must match. A term
 * is text with stars and anchors, and may start with the sort of name that it is for, as in
 * "lock=". */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The sorts of name that a finding has, as bits. */
enum name_sort {
	NAME_CODE = 1 << 0,       /* a function, source file or module of any frame */
	NAME_LOCK = 1 << 1,       /* "ledger_lock" */
	NAME_TYPED_LOCK = 1 << 2, /* "mutex ledger_lock" */
	NAME_PLACE = 1 << 3,      /* "bank.c:41" or "bank+0x12b4" */
	NAME_ID = 1 << 4,
	NAME_CALLER = 1 << 5,        /* the function or module that called a lock function */
	NAME_CALLER_MODULE = 1 << 6, /* the module of a stack's first frame */
	NAME_THREAD = 1 << 7,
	NAME_ENDED_THREAD = 1 << 8,
	NAME_PROGRAM = 1 << 9,
};

/* An id has 16 digits. The last two number bugs that look alike, and are not known until all the
 * findings are in, so rules go by the others. */
enum { ID_DIGITS = 16, ID_DIGITS_COMPARED = 14 };

struct term {
	const char *text; /* without its anchors; not terminated */
	size_t length;
	bool at_start, at_end;
	unsigned sorts;
};

/* The whole of `text` as one term, for no sort of name yet. */
struct term term_from(const char *text, size_t length);
/* Reads the next term and advances *pattern. False when there are no more. */
bool term_next(const char **pattern, struct term *term);
bool term_matches(const struct term *term, const char *name);
/* Whether `text` is an id, alone or after "id " or "id=". */
bool is_id_term(const char *text, size_t length);
