#include "report/process/symbols.h"

#include "report/base/memory.h"
#include "report/format/cxx_names.h"
#include "report/process/code.h"
#include "report/process/modules.h"
#include "report/symbolize/names.h"

#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { UNUSED_TABLES_MOST = 24 };

struct symbol_table {
	struct symbol_table *next; /* the most recently wanted first */
	unsigned users;
	bool rebuilt; /* so no later snapshot has the same file */
	struct stat file;
	Dwfl *dwfl;             /* owns the names */
	struct symbol *symbols; /* by address, the best name first */
	size_t count;
};

static struct symbol_table *tables;

static int compare_symbols(const void *left, const void *right)
{
	const struct symbol *one = left, *other = right;
	if (one->start != other->start)
		return one->start < other->start ? -1 : 1;
	int order = (int)strspn(one->name, "_") - (int)strspn(other->name, "_");
	order = order ? order : other->global - one->global;
	order = order ? order : (int)strlen(one->name) - (int)strlen(other->name);
	return order ? order : strcmp(one->name, other->name);
}

static void read_symbols(struct symbol_table *table, const struct module *module)
{
	static const Dwfl_Callbacks callbacks = {.find_debuginfo = module_find_no_debug_file};
	table->dwfl = dwfl_begin(&callbacks);
	int fd = table->dwfl ? fcntl(module->fd, F_DUPFD_CLOEXEC, 0) : -1;
	if (fd < 0)
		return;
	/* A file that was rebuilt from memory has addresses that the loader has relocated. */
	Dwfl_Module *file = dwfl_report_elf(table->dwfl, "", module->path, fd, module->bias, true);
	if (!file) {
		close(fd);
		return;
	}
	dwfl_report_end(table->dwfl, NULL, NULL);
	for (int i = 0, count = dwfl_module_getsymtab(file); i < count; i++) {
		GElf_Sym entry;
		GElf_Addr start;
		const char *name =
			dwfl_module_getsym_info(file, i, &entry, &start, NULL, NULL, NULL);
		unsigned type = name ? GELF_ST_TYPE(entry.st_info) : STT_NOTYPE;
		if ((type != STT_FUNC && type != STT_OBJECT) || !entry.st_size ||
		    entry.st_shndx == SHN_UNDEF)
			continue;
		table->symbols =
			room_for_next(table->symbols, table->count, sizeof *table->symbols);
		table->symbols[table->count++] =
			(struct symbol){start - module->bias, entry.st_size, name,
					GELF_ST_BIND(entry.st_info) != STB_LOCAL, type == STT_FUNC};
	}
	if (table->count)
		qsort(table->symbols, table->count, sizeof *table->symbols, compare_symbols);
}

static bool is_same_file(const struct stat *one, const struct stat *other)
{
	return one->st_dev == other->st_dev && one->st_ino == other->st_ino &&
	       one->st_size == other->st_size && one->st_mtim.tv_sec == other->st_mtim.tv_sec &&
	       one->st_mtim.tv_nsec == other->st_mtim.tv_nsec;
}

/* Takes the table of `file` off the list, if it is there. */
static struct symbol_table *take_table(const struct stat *file)
{
	struct symbol_table **link = &tables;
	while (*link && !is_same_file(&(*link)->file, file))
		link = &(*link)->next;
	struct symbol_table *table = *link;
	if (table)
		*link = table->next;
	return table;
}

static const struct symbol_table *table_of(const struct module *module)
{
	struct stat file;
	if (!module || module->symbols || fstat(module->fd, &file) != 0)
		return module ? module->symbols : NULL;
	struct symbol_table *table = take_table(&file);
	if (!table) {
		table = allocate(sizeof *table);
		table->file = file;
		table->rebuilt = module->file == FILE_REBUILT;
		read_symbols(table, module);
	}
	table->users++;
	table->next = tables;
	tables = table;
	/* The field only remembers this look-up. */
	((struct module *)module)->symbols = table;
	return table;
}

void symbols_release(struct symbol_table *released)
{
	if (!released)
		return;
	released->users--;
	unsigned unused = 0;
	for (struct symbol_table **link = &tables, *table; (table = *link);) {
		if (table->users || (!table->rebuilt && ++unused <= UNUSED_TABLES_MOST)) {
			link = &table->next;
			continue;
		}
		*link = table->next;
		dwfl_end(table->dwfl);
		free(table->symbols);
		free(table);
	}
}

const struct symbol *symbol_at(const struct snapshot *snapshot, uint64_t address)
{
	const struct module *module = module_at(snapshot, address);
	const struct symbol_table *table = table_of(module);
	if (!table)
		return NULL;
	uint64_t wanted = address - module->bias;
	size_t low = 0;
	for (size_t high = table->count; low < high;) {
		size_t middle = low + (high - low) / 2;
		if (table->symbols[middle].start <= wanted)
			low = middle + 1;
		else
			high = middle;
	}
	if (!low)
		return NULL;
	const struct symbol *found = &table->symbols[low - 1];
	while (found > table->symbols && found[-1].start == found->start)
		found--;
	return wanted - found->start < found->size ? found : NULL;
}

const char *symbol_name_at(const struct snapshot *snapshot, uint64_t address)
{
	const struct symbol *symbol = symbol_at(snapshot, address);
	return symbol ? symbol->name : "";
}

uint64_t symbol_address(const struct module *module, const char *name)
{
	const struct symbol_table *table = table_of(module);
	size_t length = strlen(name);
	for (size_t i = 0; table && i < table->count; i++) {
		const char *found = table->symbols[i].name;
		if (strncmp(found, name, length) == 0 && (!found[length] || found[length] == '@'))
			return module->bias + table->symbols[i].start;
	}
	return 0;
}

const char *frame_function(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	return symbol_name_at(snapshot, frame_address(frame));
}

const char *frame_callee(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	const struct symbol *symbol =
		frame->exact ? NULL : symbol_at(snapshot, code_call_target(snapshot, frame->pc));
	return symbol && symbol->function ? symbol->name : "";
}

/* Rust writes a method as <Type>::method::<Arguments>. This drops the first pair of brackets. */
static void unbracket_type(char *name)
{
	size_t depth = 0;
	for (char *at = name; *name == '<' && *at; at++) {
		depth += *at == '<';
		if (*at == '>' && --depth == 0) {
			memmove(at, at + 1, strlen(at));
			memmove(name, name + 1, strlen(name));
			return;
		}
	}
}

void symbol_plain_name(const char *name, char plain[PLAIN_NAME_SIZE])
{
	struct pool pool = {0};
	char *readable = readable_name(name);
	unbracket_type(readable);
	snprintf(plain, PLAIN_NAME_SIZE, "%s", plain_function_name(&pool, readable));
	for (size_t length = strlen(plain); length && plain[length - 1] == ':';)
		plain[--length] = '\0';
	pool_free(&pool);
	free(readable);
}

bool name_matches(const char *patterns, const char *name)
{
	char pattern[PLAIN_NAME_SIZE];
	for (size_t length; *name && *patterns; patterns += length + (patterns[length] == ' ')) {
		length = strcspn(patterns, " ");
		/* Most patterns fail at their first letter. */
		if (length >= sizeof pattern || (*patterns != *name && !strchr("*?[", *patterns)))
			continue;
		memcpy(pattern, patterns, length);
		pattern[length] = '\0';
		if (fnmatch(pattern, name, 0) == 0)
			return true;
	}
	return false;
}
