/* One open executable or shared library. Addresses are ELF virtual addresses. */
#pragma once

#include "report/symbolize/locate.h"

struct module;

/* NULL if no file matches; *changed then says whether another build has taken its path. */
struct module *module_open(const struct search_paths *paths, const struct wanted *wanted,
			   bool *changed);
void module_close(struct module *module);
/* False once its file has been written over: the mapping is then wrong, or faults. */
bool module_is_intact(const struct module *module);

/* The "symbols" of the code at `address`. The module keeps the reference. */
json_t *module_symbols(struct module *module, uint64_t address);
/* A new string, "name" or "name+0x40", for the data at `address`, or NULL. */
json_t *module_variable(struct module *module, uint64_t address);
