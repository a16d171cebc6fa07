/* From an address to functions, files, lines and variables, by DWARF. */
#pragma once

#include <elfutils/libdw.h>
#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

enum { CALLS_MOST = 256 };

struct source_map;

/* `built` is when the binary was written, in milliseconds since 1970. */
struct source_map *source_map_new(Dwarf *dwarf, int64_t built);
void source_map_free(struct source_map *map);
/* Appends a symbol for each inlined call at `address`, innermost first, then the function's. */
void source_map_describe(struct source_map *map, Dwarf_Addr address, json_t *symbols);
/* The function at `address`, then each call inlined there, outermost first. Returns how many. */
size_t source_map_calls(struct source_map *map, Dwarf_Addr address, Dwarf_Die calls[CALLS_MOST]);

/* The static variable that begins at `start`. */
bool source_map_find_variable(struct source_map *map, Dwarf_Addr start, Dwarf_Die *variable);
/* "/src/table.c:12" for the caller to free, or NULL. */
char *declaration_place(Dwarf_Die *variable);
/* The global variable that the code at `address` knows by this name. */
bool source_map_find_global(struct source_map *map, Dwarf_Addr address, const char *name,
			    Dwarf_Die *variable);
/* Replaces the mere declaration of a class by its definition, from any unit. */
bool source_map_find_class(struct source_map *map, Dwarf_Die *type);
