/* Tells the standard library's code from the user's. */
#pragma once

#include "report/format/pool.h"

#include <stdbool.h>

bool is_stdlib_module(const char *base_name);
bool is_stdlib_file(const char *path);
bool is_stdlib_function(const char *demangled);

/* Without return type, template arguments and parameters. */
const char *plain_function_name(struct pool *pool, const char *demangled);
