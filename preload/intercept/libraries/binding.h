/* A binding joins one function of one loaded library to its wrapper.
 *
 * Each has an entry point of its own: a few instructions that add the binding as a last argument
 * and jump to the wrapper. So one wrapper serves many functions, and any number of copies of a
 * library, and always knows the real function. The entry points are assembled in advance, so no
 * memory is ever made executable. */
#pragma once

#include "common/compiler.h"

/* An argument or result in a general register. No wrapped function takes more than four, or passes
 * anything in another way, so all can be called through one type. The upper bits of a narrower
 * value mean nothing. */
typedef uintptr_t raw_value;

struct binding;
typedef raw_value real_function(raw_value a, raw_value b, raw_value c, raw_value d);
typedef raw_value wrapper_function(raw_value a, raw_value b, raw_value c, raw_value d,
				   const struct binding *binding);

struct binding {
	_Alignas(64) wrapper_function *wrapper; /* first: the entry point jumps through it */
	real_function *real;
	struct lock_api *api;        /* the lock that the function works on: see lock_api.h */
	uint32_t mode;               /* enum claim_mode, as far as the function alone decides it */
	bool imported;               /* the module calls the function, and does not define it */
	const char *name;            /* the function's symbol */
	const struct link_map *user; /* the module that it was made for; NULL if it is free */
	const void *user_address;    /* an address in that module, to tell when it has gone */
};

/* A free binding for the module, or NULL. It stays the module's until that is unloaded. */
struct binding *binding_take(const struct link_map *module);
/* Frees those of modules that have gone. `loaded` is new, so it has none, whatever was there. */
void bindings_reclaim(const struct link_map *loaded);
/* The next of the module's bindings after `previous`; NULL begins and ends. */
struct binding *binding_next(const struct link_map *module, struct binding *previous);
uintptr_t binding_entry(const struct binding *binding);
/* BINDING_ROOM bytes that last as long as the binding. */
void *binding_room(const struct binding *binding);

enum { BINDING_ROOM = 128 };
