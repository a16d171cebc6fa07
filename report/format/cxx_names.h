/* Takes apart and shortens demangled function names. C names pass through. */
#pragma once

#include "report/format/pool.h"

/* The start and end of NAME<ARGUMENTS> in "TYPE NAME<ARGUMENTS>(PARAMETERS)". */
const char *function_name_in(const char *text, const char **end);
/* Without return type, template arguments and parameters. */
const char *plain_function_name(struct pool *pool, const char *demangled);
/* With std::string for its expansion and no default template arguments. If that leaves it too long
 * to read, with "<...>" for all template arguments. */
const char *readable_function_name(struct pool *pool, const char *demangled);
