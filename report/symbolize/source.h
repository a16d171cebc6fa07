/* From an address to functions, files and lines, by DWARF. */
#pragma once

#include <elfutils/libdw.h>
#include <jansson.h>

struct source_map;

struct source_map *source_map_new(Dwarf *dwarf);
void source_map_free(struct source_map *map);
/* Appends a symbol for each inlined call at `address`, innermost first, then the function's. */
void source_map_describe(struct source_map *map, Dwarf_Addr address, json_t *symbols);
