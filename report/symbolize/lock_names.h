/* Gives each lock of a symbolized record a "source_name" to print, a "class" to know it by in any
 * run or build, and "named_by". In order of preference, the name is:
 *   - the one that the program gave it;
 *   - its static variable, down to the member or element: `reg.users_mu`, `rows[12].lock`;
 *   - the member of a class that it is: `Account::mu_`;
 *   - the expression in the source line that takes it;
 *   - module+offset, for a static;
 *   - where it was made, or else taken.
 * Locks that would have the same name in one finding also get a "label": #1, #2. */
#pragma once

#include "report/symbolize/module.h"

#include <stdbool.h>

struct module_finder {
	/* The module of a frame or of a lock's location, or NULL. The next call may close it. */
	struct module *(*find)(void *context, const json_t *place, uint64_t address);
	void *context;
};

/* A name that a lock already has is kept unless a better one is found. */
void name_locks(json_t *record, const struct module_finder *finder);

/* Whether debug data or the program gave the lock its class, so that any build would agree. */
bool lock_has_firm_class(const json_t *lock);
/* The class of the lock at `index` in a finding, by no more than the first release logged: its
 * name, its symbol, or the function that takes it. The caller frees it. */
char *lock_plain_class(const json_t *finding, size_t index);
/* Where that lock is made or taken, to the line. The caller frees it. */
char *lock_place(const json_t *finding, size_t index);
