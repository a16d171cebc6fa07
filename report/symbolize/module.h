/* One open executable or shared library. Addresses are ELF virtual addresses. */
#pragma once

#include "report/symbolize/locate.h"
#include "report/symbolize/naming.h"
#include "report/symbolize/source.h"

struct module;

/* NULL if no file matches. */
struct module *module_open(const struct search_paths *paths, const struct wanted *wanted,
			   struct search_outcome *outcome);
void module_close(struct module *module);
/* False once its file has been written over: the mapping is then wrong, or faults. */
bool module_is_intact(const struct module *module);

/* The "symbols" of the code at `address`. The module keeps the reference. */
json_t *module_symbols(struct module *module, uint64_t address);
/* A new string, "name" or "name+0x40", for the data at `address`, or NULL. */
json_t *module_variable(struct module *module, uint64_t address);
/* The same data as the source calls it, "rows[12].lock", if debug data gives its type. */
struct naming module_name_data(struct module *module, uint64_t address);
/* Its debug data, or NULL. Turns *address into that data's terms. */
struct source_map *module_source_map(struct module *module, uint64_t *address);
