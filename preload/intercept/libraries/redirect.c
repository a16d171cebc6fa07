#include "preload/intercept/libraries/redirect.h"

#include "preload/base/system.h"

#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

/* Pages that are writable for the moment. */
struct window {
	uintptr_t start, end;
	int protection; /* to go back to */
};

static void window_close(struct window *window)
{
	if (window->end && !(window->protection & PROT_WRITE))
		SYSTEM(mprotect, window->start, window->end - window->start, window->protection);
	*window = (struct window){0};
}

/* The whole mapping that the loader made around an address, so that opening it splits none. */
static struct window mapping_around(const struct dynamic *module, uintptr_t address)
{
	uintptr_t page = getauxval(AT_PAGESZ);
	struct window found = {0};
	struct segments segments = dynamic_segments(module);
	for (const elf_segment *segment = segments.first; segment < segments.end; segment++) {
		uintptr_t start = module->map->l_addr + segment->p_vaddr,
			  end = start + segment->p_memsz;
		if (segment->p_type == PT_GNU_RELRO && address >= (start & -page) &&
		    address < (end & -page))
			return (struct window){start & -page, end & -page, PROT_READ};
		if (segment->p_type != PT_LOAD || address < start || address >= end)
			continue;
		if (segment->p_flags & PF_W)
			found = (struct window){address, address + 1, PROT_READ | PROT_WRITE};
		else
			found = (struct window){start & -page, (end + page - 1) & -page,
						segment->p_flags & PF_X ? PROT_READ | PROT_EXEC
									: PROT_READ};
	}
	return found;
}

/* Pages lose no right meanwhile, since other threads may be using them. */
static bool window_open(struct window *window, const struct dynamic *module, const void *address)
{
	if ((uintptr_t)address - window->start < window->end - window->start)
		return true;
	window_close(window);
	struct window wanted = mapping_around(module, (uintptr_t)address);
	if (!wanted.end || (!(wanted.protection & PROT_WRITE) &&
			    SYSTEM(mprotect, wanted.start, wanted.end - wanted.start,
				   wanted.protection | PROT_WRITE) != 0))
		return false;
	*window = wanted;
	return true;
}

void redirect_begin(struct library *library, const struct dynamic *module)
{
	*library = (struct library){.module = *module};
	bindings_reclaim(module->map);
}

static elf_symbol *find_after_prefix(const struct library *library, const char *name)
{
	const struct dynamic *module = &library->module;
	uint32_t count = dynamic_symbol_count(module);
	size_t length = strlen(name);
	for (uint32_t i = dynamic_first_definition(module); i < count; i++) {
		const char *whole = dynamic_name(module, &module->symbols[i]);
		if (module->symbols[i].st_shndx != SHN_UNDEF &&
		    strncmp(whole, library->prefix, library->prefix_length) == 0 &&
		    strncmp(whole + library->prefix_length, name, length) == 0)
			return &module->symbols[i];
	}
	return NULL;
}

static const elf_symbol *find_function(const struct library *library, const char *name)
{
	const elf_symbol *symbol = library->prefix ? find_after_prefix(library, name)
						   : dynamic_find(&library->module, name);
	return symbol && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC ? symbol : NULL;
}

real_function *redirect_find(const struct library *library, const char *name)
{
	const elf_symbol *symbol = find_function(library, name);
	return symbol ? (real_function *)dynamic_address(&library->module, symbol) : NULL;
}

static struct binding *add(struct library *library, const char *name, uintptr_t real,
			   wrapper_function *wrapper)
{
	struct binding *binding = binding_take(library->module.map);
	if (!binding) {
		library->out_of_bindings = true;
		return NULL;
	}
	binding->wrapper = wrapper;
	binding->real = (real_function *)real;
	binding->name = name;
	binding->api = NULL;
	binding->mode = 0;
	binding->imported = false;
	return binding;
}

bool redirect_function(struct library *library, const char *name, wrapper_function *wrapper,
		       struct lock_api *api, uint32_t mode)
{
	const elf_symbol *symbol = find_function(library, name);
	struct binding *binding = symbol ? add(library, dynamic_name(&library->module, symbol),
					       dynamic_address(&library->module, symbol), wrapper)
					 : NULL;
	if (binding) {
		binding->api = api;
		binding->mode = mode;
	}
	return binding != NULL;
}

void redirect_import(struct library *library, const char *name, wrapper_function *wrapper)
{
	struct binding *binding = add(library, name, dynamic_first_function(name), wrapper);
	if (binding)
		binding->imported = true;
}

void *redirect_keep(struct library *library, const void *data, size_t size)
{
	struct binding *binding = add(library, NULL, 0, NULL);
	return binding ? memcpy(binding_room(binding), data, size) : NULL;
}

/* Older versions of a function are wrapped if they are the same code. */
static void change_symbols(const struct dynamic *module, const struct binding *binding)
{
	for (elf_symbol *symbol = NULL;
	     (symbol = dynamic_find_next(module, binding->name, symbol));)
		if (dynamic_address(module, symbol) == (uintptr_t)binding->real)
			STORE(symbol->st_value, binding_entry(binding) - module->map->l_addr);
}

static bool stores_an_address(const ElfW(Rela) * relocation)
{
	uint64_t type = ELF64_R_TYPE(relocation->r_info);
#if defined __x86_64__
	return type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT || type == R_X86_64_64;
#elif defined __aarch64__
	return type == R_AARCH64_JUMP_SLOT || type == R_AARCH64_GLOB_DAT || type == R_AARCH64_ABS64;
#endif
}

/* What to change in the slots that the loader fills with the addresses of symbols. */
struct slot_search {
	const struct link_map *owner; /* of the bindings */
	bool imports;                 /* change by name, whether or not the slot is bound yet */
	uintptr_t lowest, highest;    /* of the real functions */
	bool failed;
};

/* The name counts too, since a linker may fold equal functions into one. */
static const struct binding *binding_for(const struct slot_search *search, const char *name,
					 uintptr_t value)
{
	for (struct binding *binding = NULL; (binding = binding_next(search->owner, binding));)
		if (binding->name && binding->imported == search->imports &&
		    (search->imports || (uintptr_t)binding->real == value) &&
		    strcmp(binding->name, name) == 0)
			return binding;
	return NULL;
}

static void change_slots(const struct dynamic *module, struct relocations table,
			 struct slot_search *search)
{
	struct window window = {0};
	for (const ElfW(Rela) *at = table.first; at < table.end; at++) {
		uintptr_t *slot = (uintptr_t *)(module->map->l_addr + at->r_offset);
		if (!stores_an_address(at) || (uintptr_t)slot % sizeof *slot)
			continue;
		uintptr_t value = LOAD(*slot);
		if (!search->imports && (value < search->lowest || value > search->highest))
			continue;
		const elf_symbol *symbol = &module->symbols[ELF64_R_SYM(at->r_info)];
		const char *name = dynamic_name(module, symbol);
		if (search->imports && (symbol->st_shndx != SHN_UNDEF || name[0] != 'p'))
			continue;
		const struct binding *binding = binding_for(search, name, value);
		if (binding && window_open(&window, module, slot))
			__atomic_store_n(slot, binding_entry(binding), __ATOMIC_RELEASE);
		else if (binding)
			search->failed = true;
	}
	window_close(&window);
}

static void change_module(const struct dynamic *module, struct slot_search *search)
{
	for (size_t i = 0; i < COUNT_OF(module->relocations); i++)
		change_slots(module, module->relocations[i], search);
}

/* A module that another thread is still relocating is left to find the changed symbols. */
static int change_listed_module(struct dl_phdr_info *listed, size_t size, void *search)
{
	(void)size;
	for (size_t i = 0; i < listed->dlpi_phnum; i++) {
		if (listed->dlpi_phdr[i].p_type != PT_DYNAMIC)
			continue;
		struct dynamic module;
		const struct link_map *map = dynamic_module_at(
			(const void *)(listed->dlpi_addr + listed->dlpi_phdr[i].p_vaddr));
		if (map && dynamic_read(&module, map))
			change_module(&module, search);
	}
	return 0;
}

const char *redirect_finish(struct library *library)
{
	static const char refused[] = "the system does not let a table of symbols be changed";
	const struct dynamic *module = &library->module;
	if (library->out_of_bindings)
		return "too many libraries with locks of their own are loaded";
	struct slot_search calls = {.owner = module->map, .lowest = UINTPTR_MAX},
			   imports = {.owner = module->map};
	struct window window = {0};
	for (struct binding *binding = NULL; (binding = binding_next(module->map, binding));) {
		imports.imports |= binding->imported;
		if (!binding->name || binding->imported)
			continue;
		if (!window_open(&window, module, module->symbols))
			return refused;
		change_symbols(module, binding);
		uintptr_t real = (uintptr_t)binding->real;
		calls.lowest = real < calls.lowest ? real : calls.lowest;
		calls.highest = real > calls.highest ? real : calls.highest;
	}
	window_close(&window);
	if (imports.imports)
		change_module(module, &imports);
	/* This takes a lock that the dlopen in progress has just taken itself. */
	if (calls.highest)
		dl_iterate_phdr(change_listed_module, &calls);
	return calls.failed || imports.failed ? refused : NULL;
}
