/* The place where a symbolized stack takes its lock: the innermost call that is neither in the
 * standard library nor in one of the program's own locking wrappers. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct place {
	const json_t *frame;  /* NULL if the stack is empty */
	const json_t *symbol; /* one of the frame's; NULL if it has none */
};

/* Goes through the calls of a stack, inlined ones included. Set `frames`, and zero the rest. */
struct call_walk {
	const json_t *frames;
	size_t frame_index, next_symbol;
	struct place place;
};

bool call_walk_next(struct call_walk *walk);

bool place_is_library(struct place place);
bool place_is_wrapper(struct place place);

/* `partner` is the stack of another acquisition in the same step, or NULL. Innermost code without
 * a name that both pass through is taken for a wrapper. */
struct place place_of_stack(const json_t *frames, const json_t *partner);

/* The caller frees these. */

/* What an edit nearby does not change: the function without its arguments, else module+offset. */
char *place_function(struct place place);
/* "post_entry (bank.c:41)", or as much of that as is known. */
char *place_text(struct place place);
