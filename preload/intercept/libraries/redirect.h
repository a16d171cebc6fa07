/* Puts wrappers in front of the functions of a library that has just been loaded.
 *
 * This library exports none of their names, so a program that looks for one finds it exactly when
 * it would have. Instead, the function's entry in the library's own symbol table is changed to give
 * the wrapper's address. The loader goes on choosing the definition for each call and each dlsym,
 * by its own rules of scope and version, and arrives at the wrapper for that very definition. Calls
 * that it has bound already are changed to match. No code is written to.
 *
 * A family names all of its functions between redirect_begin and redirect_finish. Nothing is
 * changed before the latter. */
#pragma once

#include "preload/base/dynamic.h"
#include "preload/intercept/libraries/binding.h"

struct library {
	struct dynamic module;
	/* If set, a function is named by what follows this in its symbol, up to any point. */
	const char *prefix;
	size_t prefix_length;
	bool out_of_bindings;
};

void redirect_begin(struct library *library, const struct dynamic *module);
/* The library's function of this name, or NULL. */
real_function *redirect_find(const struct library *library, const char *name);
/* Wraps the function, if the library has it; false if not. */
bool redirect_function(struct library *library, const char *name, wrapper_function *wrapper,
		       struct lock_api *api, uint32_t mode);
/* Wraps this library's own calls to a pthread function, and no other module's. */
void redirect_import(struct library *library, const char *name, wrapper_function *wrapper);
/* A copy of at most BINDING_ROOM bytes that lasts as long as the library. If it is NULL,
 * redirect_finish will change nothing. */
void *redirect_keep(struct library *library, const void *data, size_t size);
/* NULL, or why the calls will not all be seen. */
const char *redirect_finish(struct library *library);
