/* The families of locks that live in other libraries than the C library. modules.c shows each
 * newly loaded module to them. */
#pragma once

#include "preload/intercept/libraries/redirect.h"

/* Each names the functions to wrap in a module that has been found to define its family. */
void glib_wrap(struct library *library);
void gil_wrap(struct library *library);
void qt_wrap(struct library *library);
void abseil_wrap(struct library *library);
void openmp_wrap(struct library *library);

/* Abseil's symbols have no fixed names to look for. */
bool abseil_is_in(const struct dynamic *module);

/* The code at `caller` is making a thread-specific key with no destructor, as libthread does. */
void plan9port_key_is_made(const void *caller);

/* Notes whether the module has locks that cannot be followed. */
void unseen_look_at(const struct dynamic *module, bool is_shared_abseil);
/* Gives one notice for those that have been noted since the last call. */
void unseen_tell(void);

/* Outside the checker: says why some or all of a module's locks are not checked. */
void families_tell_unwatched(const struct link_map *module, const char *family, const char *reason);
/* The last part of the module's path. */
const char *families_module_name(const struct link_map *module);
