#include "report/symbolize/places.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/format/cxx_names.h"
#include "report/format/stdlib_code.h"
#include "report/symbolize/names.h"
#include "report/symbolize/words.h"

#include <stdlib.h>
#include <string.h>

/* Only so many frames without a name can be part of a wrapper. */
enum { NAMELESS_MOST = 2 };

bool call_walk_next(struct call_walk *walk)
{
	if (walk->place.frame &&
	    walk->next_symbol >= json_array_size(json_object_get(walk->place.frame, "symbols"))) {
		if (frame_is_main(walk->place.frame))
			return false;
		walk->frame_index++;
		walk->next_symbol = 0;
	}
	const json_t *frame = json_array_get(walk->frames, walk->frame_index);
	walk->place = (struct place){
		frame, json_array_get(json_object_get(frame, "symbols"), walk->next_symbol++)};
	return frame != NULL;
}

bool place_is_library(struct place place)
{
	return is_stdlib_module(base_name(field_text(place.frame, "module"))) ||
	       is_stdlib_file(field_text(place.symbol, "file")) ||
	       is_stdlib_function(field_text(place.symbol, "function")) ||
	       json_object_get(place.frame, "signal") || json_object_get(place.frame, "blocking");
}

bool place_is_wrapper(struct place place)
{
	return place_is_library(place) || names_lock_function(field_text(place.symbol, "function"));
}

static bool is_same_frame(const json_t *one, const json_t *other)
{
	return one && other && field_is(one, "offset", field_text(other, "offset")) &&
	       field_is(one, "module", field_text(other, "module"));
}

/* Where two stacks part, innermost first; 0 if they never do. */
static size_t shared_frames(const json_t *frames, const json_t *partner)
{
	size_t count = 0;
	while (is_same_frame(json_array_get(frames, count), json_array_get(partner, count)))
		count++;
	return count < json_array_size(frames) ? count : 0;
}

static bool is_called_by_wrapper(struct call_walk walk)
{
	struct place place = walk.place;
	return call_walk_next(&walk) &&
	       field_is(walk.place.frame, "module", field_text(place.frame, "module")) &&
	       names_lock_function(field_text(walk.place.symbol, "function"));
}

struct place place_of_stack(const json_t *frames, const json_t *partner)
{
	size_t shared = shared_frames(frames, partner);
	struct place first = {0};
	for (struct call_walk walk = {.frames = frames}; call_walk_next(&walk);) {
		if (!first.frame || (place_is_library(first) && !place_is_library(walk.place)))
			first = walk.place;
		bool is_nameless = !*field_text(walk.place.symbol, "function");
		if (is_nameless && walk.frame_index < NAMELESS_MOST &&
		    (walk.frame_index < shared || is_called_by_wrapper(walk)))
			continue;
		if (!place_is_wrapper(walk.place))
			return walk.place;
	}
	return first;
}

static char *code_address(const json_t *frame)
{
	if (!*field_text(frame, "module"))
		return copy_of(field_text(frame, "pc"));
	return formatted("%s+%s", base_name(field_text(frame, "module")),
			 field_text(frame, "offset"));
}

char *place_function(struct place place)
{
	struct pool pool = {0};
	const char *plain = plain_function_name(&pool, field_text(place.symbol, "function"));
	char *text = *plain ? copy_of(plain) : code_address(place.frame);
	pool_free(&pool);
	drop_anonymous_namespaces(text);
	/* Compilers number lambdas, and name them in several ways. */
	char *lambda = strstr(text, "::{lambda");
	if (lambda || (lambda = strstr(text, "::$_")))
		*lambda = '\0';
	return text;
}

char *place_text(struct place place)
{
	char *function = place_function(place), *text;
	if (field_count(place.symbol, "line")) {
		text = formatted("%s (%s:%lld)", function,
				 base_name(field_text(place.symbol, "file")),
				 (long long)field_count(place.symbol, "line"));
	} else if (*field_text(place.symbol, "function") && *field_text(place.frame, "module")) {
		char *address = code_address(place.frame);
		text = formatted("%s (%s)", function, address);
		free(address);
	} else {
		return function;
	}
	free(function);
	return text;
}
