#include "report/symbolize/module.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/symbolize/names.h"
#include "report/symbolize/types.h"

#include <elfutils/libdwelf.h>
#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ANSWERS_MOST = 1 << 15 };

struct symbol {
	uint64_t start, size;
	const char *name;
	bool is_code, is_global;
};

struct module {
	struct elf_file file;
	struct stat opened; /* of that file */
	Dwfl *session;
	Dwfl_Module *handle;
	struct source_map *source; /* NULL without debug data */
	Dwarf_Addr source_bias;
	struct elf_file shared_file;
	Dwarf *shared_dwarf;
	struct symbol *symbols; /* read on first need */
	size_t symbol_count;
	bool has_read_symbols;
	json_t *answers; /* by address */
};

/* locate_module has done the search, and unlike libdwfl's it cannot block on a FIFO. */
static int find_no_debug_file(Dwfl_Module *handle, void **user, const char *name, Dwarf_Addr base,
			      const char *file, const char *link, GElf_Word crc, char **found)
{
	(void)handle, (void)user, (void)name, (void)base, (void)file, (void)link, (void)crc;
	(void)found;
	return -1;
}

/* Left to itself, libdw opens whatever file the debug data names for its shared part, and does not
 * check the build id. It would show strings from any binary, or block on a FIFO. */
static bool would_open_stranger(const struct module *module, Dwarf *dwarf)
{
	const char *name;
	const void *id;
	if (module->shared_dwarf || dwelf_dwarf_gnu_debugaltlink(dwarf, &name, &id) <= 0)
		return false;
	char *real = realpath(module->file.path, NULL), *folder = folder_of(real ? real : "");
	char *path = *name == '/' ? copy_of(name) : formatted("%s/%s", folder, name);
	bool exists = access(path, F_OK) == 0;
	free(path);
	free(folder);
	free(real);
	return exists;
}

static void open_debug_data(struct module *module, const struct search_paths *paths, bool waits,
			    struct search_outcome *outcome)
{
	Dwarf *dwarf = dwfl_module_getdwarf(module->handle, &module->source_bias);
	if (!dwarf)
		return;
	module->shared_file = locate_shared_debug(paths, dwarf, module->file.path, waits, outcome);
	if (module->shared_file.elf)
		module->shared_dwarf = dwarf_begin_elf(module->shared_file.elf, DWARF_C_READ, NULL);
	if (module->shared_dwarf)
		dwarf_setalt(dwarf, module->shared_dwarf);
	struct timespec built = module->opened.st_mtim;
	if (!would_open_stranger(module, dwarf))
		module->source =
			source_map_new(dwarf, built.tv_sec * 1000 + built.tv_nsec / 1000000);
}

struct module *module_open(const struct search_paths *paths, const struct wanted *wanted,
			   struct search_outcome *outcome)
{
	static const Dwfl_Callbacks callbacks = {.find_debuginfo = find_no_debug_file,
						 .section_address = dwfl_offline_section_address};
	struct elf_file file = locate_module(paths, wanted, outcome);
	if (!file.elf)
		return NULL;

	struct module *module = allocate(sizeof *module);
	int fd = fcntl(file.fd, F_DUPFD_CLOEXEC, 0);
	module->file = file;
	fstat(file.fd, &module->opened);
	module->answers = json_object();
	module->session = dwfl_begin(&callbacks);
	if (module->session && fd >= 0)
		module->handle = dwfl_report_elf(module->session, "", file.path, fd, 0, true);
	if (!module->handle) {
		if (fd >= 0)
			close(fd);
		module_close(module);
		return NULL;
	}
	dwfl_report_end(module->session, NULL, NULL);
	open_debug_data(module, paths, wanted->waits, outcome);
	return module;
}

bool module_is_intact(const struct module *module)
{
	struct stat now;
	return fstat(module->file.fd, &now) == 0 && now.st_size == module->opened.st_size &&
	       now.st_mtim.tv_sec == module->opened.st_mtim.tv_sec &&
	       now.st_mtim.tv_nsec == module->opened.st_mtim.tv_nsec;
}

void module_close(struct module *module)
{
	source_map_free(module->source);
	dwfl_end(module->session);
	dwarf_end(module->shared_dwarf);
	elf_file_close(&module->shared_file);
	elf_file_close(&module->file);
	json_decref(module->answers);
	free(module->symbols);
	free(module);
}

static void read_symbols(struct module *module)
{
	int count = dwfl_module_getsymtab(module->handle);
	module->has_read_symbols = true;
	module->symbols = allocate(count > 0 ? (size_t)count * sizeof *module->symbols : 0);
	for (int i = 0; i < count; i++) {
		GElf_Sym entry;
		GElf_Addr start;
		const char *name = dwfl_module_getsym_info(module->handle, i, &entry, &start, NULL,
							   NULL, NULL);
		if (!name || !*name || entry.st_shndx == SHN_UNDEF)
			continue;
		int type = GELF_ST_TYPE(entry.st_info);
		if (type == STT_FUNC || type == STT_GNU_IFUNC || type == STT_OBJECT)
			module->symbols[module->symbol_count++] =
				(struct symbol){start, entry.st_size, name, type != STT_OBJECT,
						GELF_ST_BIND(entry.st_info) != STB_LOCAL};
	}
}

/* Of aliases, the public name is the one that the reader knows. */
static bool is_better(const struct symbol *one, const struct symbol *other)
{
	if (one->size != other->size)
		return one->size < other->size;
	if (one->is_global != other->is_global)
		return one->is_global;
	return strspn(one->name, "_") < strspn(other->name, "_");
}

/* Never the nearest symbol below: in stripped code that would be a wrong name. A scan beats
 * sorting, since a finding asks about few addresses. */
static const struct symbol *symbol_covering(struct module *module, uint64_t address, bool is_code)
{
	const struct symbol *best = NULL;
	if (!module->has_read_symbols)
		read_symbols(module);
	for (size_t i = 0; i < module->symbol_count; i++) {
		const struct symbol *symbol = &module->symbols[i];
		if (address - symbol->start < symbol->size && symbol->is_code == is_code &&
		    (!best || is_better(symbol, best)))
			best = symbol;
	}
	return best;
}

static json_t *describe_code(struct module *module, uint64_t address)
{
	json_t *symbols = json_array();
	if (module->source)
		source_map_describe(module->source, address - module->source_bias, symbols);
	json_t *outermost = json_array_get(symbols, json_array_size(symbols) - 1);
	if (*field_text(outermost, "function"))
		return symbols;

	const struct symbol *symbol = symbol_covering(module, address, true);
	if (symbol) {
		char *name = readable_name(symbol->name);
		if (!outermost)
			json_array_append_new(symbols, outermost = json_object());
		json_object_set_new(outermost, "function", string_from_bytes(name));
		free(name);
	}
	return symbols;
}

json_t *module_symbols(struct module *module, uint64_t address)
{
	char key[17];
	snprintf(key, sizeof key, "%" PRIx64, address);
	if (!json_object_get(module->answers, key)) {
		if (json_object_size(module->answers) == ANSWERS_MOST)
			json_object_clear(module->answers);
		json_object_set_new(module->answers, key, describe_code(module, address));
	}
	return json_object_get(module->answers, key);
}

json_t *module_variable(struct module *module, uint64_t address)
{
	const struct symbol *symbol = symbol_covering(module, address, false);
	if (!symbol)
		return NULL;
	char *name = readable_name(symbol->name);
	char *text = address == symbol->start
			     ? copy_of(name)
			     : formatted("%s+0x%" PRIx64, name, address - symbol->start);
	json_t *variable = string_from_bytes(text);
	free(text);
	free(name);
	return variable;
}

struct naming module_name_data(struct module *module, uint64_t address)
{
	const struct symbol *symbol =
		module->source ? symbol_covering(module, address, false) : NULL;
	Dwarf_Die variable, type;
	struct lock_path path;
	if (!symbol ||
	    !source_map_find_variable(module->source, symbol->start - module->source_bias,
				      &variable) ||
	    !type_of(&variable, &type) ||
	    !path_to_offset(module->source, &type, address - symbol->start, &path))
		return (struct naming){0};

	/* In C, clang's symbol for a function's static has the function's name too. */
	const char *own = strncmp(symbol->name, "_", 1) != 0 ? dwarf_diename(&variable) : NULL;
	char *root = own ? copy_of(own) : readable_name(symbol->name);
	drop_anonymous_namespaces(root);
	char *name = formatted("%s%s", root, path.members), *scope = variable_scope(&variable);
	/* In raw storage, such as a singleton's, the lock may yet be found to be a member. */
	struct naming naming =
		naming_of(path.ends_at == END_INSIDE_VALUE ? NAMED_BY_SYMBOL : NAMED_BY_VARIABLE,
			  name, scope);
	naming.declared = declaration_place(&variable);
	free(scope);
	free(name);
	free(root);
	return naming;
}

struct source_map *module_source_map(struct module *module, uint64_t *address)
{
	*address -= module->source_bias;
	return module->source;
}
