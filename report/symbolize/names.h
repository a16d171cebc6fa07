/* The names of functions, types and symbols, as the programmer wrote them. The caller frees each
 * result. */
#pragma once

#include <elfutils/libdw.h>

/* Demangles an ELF symbol, and drops its version and the suffixes that compilers add. */
char *readable_name(const char *symbol);
/* The name of a function or an inlined call, or NULL. */
char *function_name(Dwarf_Die *function, int language);
/* The name of a type that has one, with its namespaces. An anonymous one is left out. */
char *type_name(Dwarf_Die *type);
/* The file of a variable that other files cannot see, with its function if it is in one; else "".
 */
char *variable_scope(Dwarf_Die *variable);
/* Removes each "(anonymous namespace)::". */
void drop_anonymous_namespaces(char *name);
