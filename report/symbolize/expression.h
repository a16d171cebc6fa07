/* Picks the lock out of a line of C or C++: `a->mu` from `std::lock_guard hold(a->mu);`. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct call_hints {
	size_t column; /* of the call, from 1; 0 if unknown */
	/* The function that is known to be called, and which argument is the lock; or NULL. */
	const char *callee;
	size_t argument;
	bool wants_cond; /* the condition variable of a wait, rather than its mutex */
};

/* Names, members, indexes and calls only, with no leading `&`, `*` or `this->`. NULL when in doubt.
 * The caller frees it. */
char *expression_in_line(const char *line, const struct call_hints *hints);

size_t identifier_length(const char *text);
/* From an opening bracket to just past its match; NULL if the text has none. */
const char *past_brackets(const char *open);
