/* Reads the dynamic symbols, relocations and segments of a loaded module straight from its memory.
 * Unlike dlsym, nothing here takes a loader lock, allocates or changes what dlerror says. */
#pragma once

#include "common/compiler.h"

#include <link.h>

typedef ElfW(Sym) elf_symbol;
typedef ElfW(Phdr) elf_segment;

struct dynamic {
	const struct link_map *map;
	elf_symbol *symbols;
	const char *strings, *soname;
	const uint32_t *gnu_hash, *old_hash; /* either may be NULL */
	const ElfW(Half) * versions;
	struct relocations {
		const ElfW(Rela) * first, *end;
	} relocations[2]; /* of data and of calls; those known to name no symbol are left out */
};

struct segments {
	const elf_segment *first, *end;
};

/* NULL if the address is in no module, or in one that is still being relocated. */
const struct link_map *dynamic_module_at(const void *address);
/* False if the module has no dynamic symbols. */
bool dynamic_read(struct dynamic *module, const struct link_map *map);
/* Empty if the program headers are not mapped where linkers put them. */
struct segments dynamic_segments(const struct dynamic *module);

/* The compiler computes this for a literal. */
INLINE uint32_t dynamic_hash(const char *name)
{
	uint32_t hash = 5381;
	size_t length = __builtin_strlen(name);
#pragma GCC unroll 64
	for (size_t i = 0; i < length; i++)
		hash = hash * 33 + (unsigned char)name[i];
	return hash;
}

/* The next definition of the name, in any version, after `previous`; NULL begins and ends. */
elf_symbol *dynamic_find_hashed(const struct dynamic *module, const char *name, uint32_t hash,
				const elf_symbol *previous);
elf_symbol *dynamic_find_next(const struct dynamic *module, const char *name,
			      const elf_symbol *previous);
/* The definition in the default version. */
elf_symbol *dynamic_find(const struct dynamic *module, const char *name);

/* For a literal name. A few dozen instructions if the answer is no. */
#define DYNAMIC_DEFINES(module, name) \
	(dynamic_find_hashed(module, name, dynamic_hash(name), NULL) != NULL)

/* Every definition lies at or after the first index, and nearly every import before the second. */
uint32_t dynamic_first_definition(const struct dynamic *module);
uint32_t dynamic_end_of_imports(const struct dynamic *module);
uint32_t dynamic_symbol_count(const struct dynamic *module);

static inline const char *dynamic_name(const struct dynamic *module, const elf_symbol *symbol)
{
	return module->strings + symbol->st_name;
}

static inline uintptr_t dynamic_address(const struct dynamic *module, const elf_symbol *symbol)
{
	return module->map->l_addr + symbol->st_value;
}

/* These two are for functions that the C library defines, so that the search ends among the modules
 * that are never unloaded. The first gives what a call from the program reaches, and the second
 * what a wrapper in this library passes it on to. */
uintptr_t dynamic_first_function(const char *name);
uintptr_t dynamic_next_function(const char *name);
/* Whether the program's calls come to this library before the C library. */
bool dynamic_precedes_libc(void);
