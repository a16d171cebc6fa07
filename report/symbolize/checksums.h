/* The MD5 sums of source files that a DWARF 5 line table may carry. libdw skips them. */
#pragma once

#include <elfutils/libdw.h>
#include <jansson.h>

/* A new object that maps the names that libdw gives to the files of `unit` to their sums in hex. */
json_t *checksums_read(Dwarf_Die *unit);
