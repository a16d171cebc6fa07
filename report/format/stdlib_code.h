/* Tells the standard library's code from the user's. */
#pragma once

#include <stdbool.h>

bool is_stdlib_module(const char *base_name);
bool is_stdlib_file(const char *path);
bool is_stdlib_function(const char *demangled);
