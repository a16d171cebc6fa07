/* Names as the programmer wrote them. The caller frees each result. */
#pragma once

#include <elfutils/libdw.h>

/* Demangles an ELF symbol, and drops its version and the suffixes that compilers add. */
char *readable_name(const char *symbol);
/* The name of a function or an inlined call, or NULL. */
char *function_name(Dwarf_Die *function, int language);
