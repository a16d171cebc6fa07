#include "preload/base/dynamic.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/auxv.h>

enum { VERSION_HIDDEN = 0x8000, SMALLEST_PAGE = 4096 };

/* The start of a DT_GNU_HASH table. A Bloom filter, the buckets and the chains follow. */
struct gnu_hash {
	uint32_t bucket_count, first_symbol, bloom_words, bloom_shift;
	uint64_t bloom[];
};

const struct link_map *dynamic_module_at(const void *address)
{
	struct dl_find_object found;
	return _dl_find_object((void *)address, &found) == 0 ? found.dlfo_link_map : NULL;
}

/* The loader has added the bias to these pointers, unless the dynamic section is read-only. */
static void *pointer_in(const struct link_map *map, uintptr_t value)
{
	return (void *)(value && value < map->l_addr ? value + map->l_addr : value);
}

static struct relocations relocations_at(const ElfW(Rela) * table, size_t bytes, size_t skipped)
{
	return table ? (struct relocations){table + skipped, table + bytes / sizeof *table}
		     : (struct relocations){0};
}

bool dynamic_read(struct dynamic *module, const struct link_map *map)
{
	uintptr_t values[DT_JMPREL + 1] = {0}, gnu_hash = 0, versions = 0, relative_count = 0;
	for (const ElfW(Dyn) *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
		if ((uint64_t)entry->d_tag < COUNT_OF(values))
			values[entry->d_tag] = entry->d_un.d_val;
		else if (entry->d_tag == DT_GNU_HASH)
			gnu_hash = entry->d_un.d_ptr;
		else if (entry->d_tag == DT_VERSYM)
			versions = entry->d_un.d_ptr;
		else if (entry->d_tag == DT_RELACOUNT)
			relative_count = entry->d_un.d_val;
	}
	if (!values[DT_SYMTAB] || !values[DT_STRTAB] || (!gnu_hash && !values[DT_HASH]))
		return false;
	const char *strings = pointer_in(map, values[DT_STRTAB]);
	*module =
		(struct dynamic){.map = map,
				 .symbols = pointer_in(map, values[DT_SYMTAB]),
				 .strings = strings,
				 .soname = strings + values[DT_SONAME],
				 .gnu_hash = pointer_in(map, gnu_hash),
				 .old_hash = pointer_in(map, values[DT_HASH]),
				 .versions = pointer_in(map, versions),
				 .relocations = {relocations_at(pointer_in(map, values[DT_RELA]),
								values[DT_RELASZ], relative_count),
						 relocations_at(pointer_in(map, values[DT_JMPREL]),
								values[DT_PLTRELSZ], 0)}};
	return true;
}

struct segments dynamic_segments(const struct dynamic *module)
{
	if (!module->map->l_prev) {
		const elf_segment *first = (const elf_segment *)getauxval(AT_PHDR);
		return (struct segments){first, first + getauxval(AT_PHNUM)};
	}
	struct dl_find_object found;
	if (_dl_find_object(module->map->l_ld, &found) != 0)
		return (struct segments){0};
	const ElfW(Ehdr) *header = found.dlfo_map_start;
	if (memcmp(header->e_ident, ELFMAG, SELFMAG) != 0 ||
	    header->e_phoff + header->e_phnum * sizeof(elf_segment) > SMALLEST_PAGE)
		return (struct segments){0};
	const elf_segment *first = (const elf_segment *)((uintptr_t)header + header->e_phoff);
	return (struct segments){first, first + header->e_phnum};
}

static const struct gnu_hash *gnu_hash_of(const struct dynamic *module)
{
	return (const struct gnu_hash *)(const void *)module->gnu_hash;
}

static const uint32_t *buckets_of(const struct gnu_hash *table)
{
	return (const uint32_t *)(table->bloom + table->bloom_words);
}

/* The symbol's hash, with the lowest bit set if it is the last of its chain. */
static uint32_t chain_word(const struct gnu_hash *table, uint32_t index)
{
	return buckets_of(table)[table->bucket_count + index - table->first_symbol];
}

uint32_t dynamic_first_definition(const struct dynamic *module)
{
	return module->gnu_hash ? gnu_hash_of(module)->first_symbol : 1;
}

uint32_t dynamic_end_of_imports(const struct dynamic *module)
{
	return module->gnu_hash ? gnu_hash_of(module)->first_symbol : module->old_hash[1];
}

uint32_t dynamic_symbol_count(const struct dynamic *module)
{
	if (module->old_hash)
		return module->old_hash[1];
	const struct gnu_hash *table = gnu_hash_of(module);
	uint32_t last = 0;
	for (uint32_t bucket = table->bucket_count; bucket > 0 && !last; bucket--)
		last = buckets_of(table)[bucket - 1];
	if (!last)
		return table->first_symbol;
	while (!(chain_word(table, last) & 1))
		last++;
	return last + 1;
}

static bool defines(const struct dynamic *module, uint32_t index, const char *name)
{
	const elf_symbol *symbol = &module->symbols[index];
	return symbol->st_shndx != SHN_UNDEF && strcmp(dynamic_name(module, symbol), name) == 0;
}

static uint32_t old_hash_of(const char *name)
{
	uint32_t hash = 0;
	for (; *name; name++) {
		hash = (hash << 4) + (unsigned char)*name;
		hash = (hash ^ (hash >> 24 & 0xf0)) & 0x0fffffff;
	}
	return hash;
}

/* A DT_HASH table is the number of buckets, the number of symbols, the buckets and the chains. */
static NOINLINE elf_symbol *find_by_old_hash(const struct dynamic *module, const char *name,
					     const elf_symbol *previous)
{
	uint32_t count = module->old_hash[0];
	const uint32_t *buckets = module->old_hash + 2, *chains = buckets + count;
	uint32_t index = previous ? chains[previous - module->symbols]
			 : count  ? buckets[old_hash_of(name) % count]
				  : 0;
	while (index && !defines(module, index, name))
		index = chains[index];
	return index ? &module->symbols[index] : NULL;
}

static NOINLINE elf_symbol *find_in_chain(const struct dynamic *module, const char *name,
					  uint32_t hash, const elf_symbol *previous)
{
	const struct gnu_hash *table = gnu_hash_of(module);
	for (uint32_t index = buckets_of(table)[hash % table->bucket_count]; index; index++) {
		uint32_t word = chain_word(table, index);
		if ((word | 1) == (hash | 1) && (!previous || &module->symbols[index] > previous) &&
		    defines(module, index, name))
			return &module->symbols[index];
		if (word & 1)
			break;
	}
	return NULL;
}

elf_symbol *dynamic_find_hashed(const struct dynamic *module, const char *name, uint32_t hash,
				const elf_symbol *previous)
{
	const struct gnu_hash *table = gnu_hash_of(module);
	if (!table)
		return find_by_old_hash(module, name, previous);
	if (!table->bucket_count)
		return NULL;
	uint64_t bits = table->bloom[hash / 64 & (table->bloom_words - 1)];
	return bits >> hash % 64 & bits >> (hash >> table->bloom_shift) % 64 & 1
		       ? find_in_chain(module, name, hash, previous)
		       : NULL;
}

elf_symbol *dynamic_find_next(const struct dynamic *module, const char *name,
			      const elf_symbol *previous)
{
	uint32_t hash = dynamic_hash("");
	for (const char *at = name; *at; at++)
		hash = hash * 33 + (unsigned char)*at;
	return dynamic_find_hashed(module, name, hash, previous);
}

elf_symbol *dynamic_find(const struct dynamic *module, const char *name)
{
	elf_symbol *symbol = NULL;
	do
		symbol = dynamic_find_next(module, name, symbol);
	while (symbol && module->versions &&
	       module->versions[symbol - module->symbols] & VERSION_HIDDEN);
	return symbol;
}

static const struct link_map *own_module(void)
{
	return dynamic_module_at((const void *)own_module);
}

/* The modules of start-up are listed in the order in which the loader searches them. */
static uintptr_t search_from(const struct link_map *map, const char *name)
{
	for (; map; map = map->l_next) {
		struct dynamic module;
		const elf_symbol *symbol =
			dynamic_read(&module, map) ? dynamic_find(&module, name) : NULL;
		if (symbol)
			return dynamic_address(&module, symbol);
	}
	return 0;
}

uintptr_t dynamic_first_function(const char *name)
{
	const struct link_map *map = own_module();
	while (map->l_prev)
		map = map->l_prev;
	return search_from(map, name);
}

uintptr_t dynamic_next_function(const char *name)
{
	uintptr_t next = search_from(own_module()->l_next, name);
	return next ? next : dynamic_first_function(name);
}

bool dynamic_precedes_libc(void)
{
	return search_from(own_module()->l_next, "gnu_get_libc_version") != 0;
}
