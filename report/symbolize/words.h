/* What the names of types and functions say about them. Programs wrap their locks in types and
 * functions of their own, and nothing but the name tells such a wrapper from its user. Names are
 * split into words at underscores and capitals, so that "block" and "clock" are not "lock". */
#pragma once

#include <stdbool.h>

/* Whether the last word says that the type is a lock or the like: QemuMutex, pthread_cond_t. */
bool names_lock_type(const char *type);
/* Whether the function seems to exist to take a lock, or to wait: Mutex::Lock, osl_acquireMutex. */
bool names_lock_function(const char *function);
/* Whether a name has one of `words`, which have '|' between them. */
bool name_has_word(const char *name, const char *words);
