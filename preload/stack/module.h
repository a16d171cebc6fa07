/* The executables and libraries that stacks point into. A module keeps its id and its record after
 * dlclose, so old frames go on naming it. Records never change; adding one needs the state lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef uint16_t module_id; /* 0 is none */

struct module {
	uintptr_t start, end, bias;
	uint8_t build_id[32], build_id_size;
	bool loaded, foreign;
	char path[];
};

enum { MODULES_MOST = 1 << 15 };

extern __attribute__((visibility("hidden"))) struct module *modules[MODULES_MOST];

static inline const struct module *module_get(module_id id)
{
	return modules[id];
}

module_id module_containing(uintptr_t address);
/* Takes over the record of another process. */
module_id module_import(const struct module *module, const char *path);
/* True if a known module has gone since the last call. */
bool modules_notice_unloading(void);
