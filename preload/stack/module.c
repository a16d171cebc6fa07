#include "preload/stack/module.h"

#include "preload/base/arena.h"
#include "preload/base/buffer.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

struct module *modules[MODULES_MOST];
static module_id last_id;

/* The program headers, if the ELF header is mapped at the start, as every linker arranges. */
static const ElfW(Phdr) * program_headers(const struct module *module, size_t *count)
{
	const ElfW(Ehdr) *header = (const ElfW(Ehdr) *)module->start;
	bool mapped = memory_is_readable(module->start) &&
		      memcmp(header->e_ident, ELFMAG, SELFMAG) == 0 &&
		      memory_is_readable(module->start + header->e_phoff +
					 header->e_phnum * sizeof(ElfW(Phdr)) - 1);
	*count = mapped ? header->e_phnum : 0;
	return mapped ? (const ElfW(Phdr) *)(module->start + header->e_phoff) : NULL;
}

static void read_build_id(struct module *module, const ElfW(Phdr) * segment)
{
	uintptr_t at = module->bias + segment->p_vaddr, end = at + segment->p_filesz;
	uintptr_t slack = segment->p_align == 8 ? 7 : 3;
	if (!memory_is_readable(at) || !memory_is_readable(end - 1))
		return;
	while (at + sizeof(ElfW(Nhdr)) <= end) {
		const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)at;
		uintptr_t value = (at + sizeof *note + note->n_namesz + slack) & ~slack;
		if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 &&
		    note->n_descsz <= sizeof module->build_id && value + note->n_descsz <= end &&
		    memcmp(note + 1, "GNU", 4) == 0) {
			module->build_id_size = (uint8_t)note->n_descsz;
			memcpy(module->build_id, (const void *)value, note->n_descsz);
		}
		at = (value + note->n_descsz + slack) & ~slack;
	}
}

static bool read_link(struct buffer *path, const char *link)
{
	static const char deleted[] = " (deleted)";
	long length = SYSTEM(readlinkat, AT_FDCWD, link, path->text, path->size - 1);
	buffer_cut(path, length > 0 ? (size_t)length : 0);
	size_t kept = path->length - (sizeof deleted - 1);
	if (path->length >= sizeof deleted && strcmp(path->text + kept, deleted) == 0)
		buffer_cut(path, kept);
	return length > 0;
}

/* The loader's name is empty for the program, and may be relative to a directory since left. */
static void find_path(struct buffer *path, const char *name, uintptr_t start, uintptr_t first_end)
{
	char text[64];
	struct buffer link = buffer_over(text, sizeof text);
	buffer_print(&link, "/proc/self/map_files/%lx-%lx", start, first_end);
	if (name[0] != '/' &&
	    (read_link(path, text) || (!name[0] && read_link(path, "/proc/self/exe"))))
		return;
	const char *started_as = (const char *)getauxval(AT_EXECFN);
	buffer_print(path, "%s", name[0] || !started_as ? name : started_as);
}

static module_id add(const struct module *found, const char *path)
{
	for (module_id id = 1; id <= last_id; id++) {
		struct module *known = modules[id];
		if (known->start == found->start && known->foreign == found->foreign &&
		    memcmp(known->build_id, found->build_id, sizeof found->build_id) == 0 &&
		    known->end == found->end && strcmp(known->path, path) == 0) {
			known->loaded = found->loaded;
			return id;
		}
	}
	size_t path_size = strlen(path) + 1;
	struct module *module =
		last_id + 1 < MODULES_MOST ? arena_take(sizeof *module + path_size) : NULL;
	if (!module)
		return 0;
	*module = *found;
	memcpy(module->path, path, path_size);
	modules[++last_id] = module;
	return last_id;
}

/* The range is the link map's: _dl_find_object may answer with one segment of a program that has
 * gaps between them. */
static struct module outline(const struct dl_find_object *object)
{
	const struct link_map *map = object->dlfo_link_map;
	struct module module = {.start = (uintptr_t)object->dlfo_map_start,
				.end = (uintptr_t)object->dlfo_map_end,
				.bias = map->l_addr,
				.loaded = true};
	if (map == _r_debug.r_map) {
		module.start = getauxval(AT_PHDR) & -getauxval(AT_PAGESZ);
		module.end = module.start;
	}
	return module;
}

static bool is_loaded_as(const struct module *known, const struct module *found)
{
	return known->loaded && known->start == found->start && known->end == found->end;
}

module_id module_containing(uintptr_t address)
{
	static char text[PATH_MAX];
	struct dl_find_object object;
	if (_dl_find_object((void *)address, &object) != 0)
		return 0;
	struct module found = outline(&object);
	for (module_id id = 1; id <= last_id; id++)
		if (is_loaded_as(modules[id], &found))
			return id;

	size_t count;
	uintptr_t first_end = 0, page = getauxval(AT_PAGESZ);
	const ElfW(Phdr) *segment = program_headers(&found, &count);
	for (; count > 0; count--, segment++)
		if (segment->p_type == PT_NOTE)
			read_build_id(&found, segment);
		else if (segment->p_type == PT_LOAD && !first_end)
			first_end = (found.bias + segment->p_vaddr + segment->p_filesz + page - 1) &
				    -page;
	struct buffer path = buffer_over(text, sizeof text);
	find_path(&path, object.dlfo_link_map->l_name, found.start, first_end);
	return add(&found, text);
}

module_id module_import(const struct module *module, const char *path)
{
	struct module copy = *module;
	copy.loaded = false;
	copy.foreign = true;
	return copy.build_id_size <= sizeof copy.build_id ? add(&copy, path) : 0;
}

/* Another library may have taken the very same place already. */
static bool still_loaded(const struct module *known)
{
	struct dl_find_object object;
	if (_dl_find_object((void *)known->start, &object) != 0)
		return false;
	return known->start == known->end || (uintptr_t)object.dlfo_map_end == known->end;
}

bool modules_notice_unloading(void)
{
	bool any = false;
	for (module_id id = 1; id <= last_id; id++) {
		if (modules[id]->loaded && !still_loaded(modules[id])) {
			modules[id]->loaded = false;
			any = true;
		}
	}
	return any;
}
