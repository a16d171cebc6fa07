#include "report/process/modules.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { SEGMENTS_MOST = 256, NOTES_MOST = 4096, SMALLEST_PAGE = 4096 };

/* The first bytes of an ELF image: in a file, or else where it is mapped. */
struct image {
	int fd;
	struct snapshot_source *source;
	uint64_t address;
};

static bool image_read(const struct image *image, uint64_t offset, void *bytes, size_t size)
{
	if (image->fd >= 0)
		return pread(image->fd, bytes, size, (off_t)offset) == (ssize_t)size;
	return image->source->read(image->source, image->address + offset, bytes, size);
}

static void read_notes(const unsigned char *notes, size_t size, size_t align, struct module *module)
{
	Elf64_Nhdr note;
	for (size_t at = 0; at + sizeof note <= size;) {
		memcpy(&note, notes + at, sizeof note);
		size_t name = at + sizeof note, id = (name + note.n_namesz + align - 1) & -align;
		at = (id + note.n_descsz + align - 1) & -align;
		module->is_go |= name + 3 <= size && memcmp(notes + name, "Go", 3) == 0;
		if (id + note.n_descsz > size || note.n_type != NT_GNU_BUILD_ID ||
		    note.n_namesz != 4 || memcmp(notes + name, "GNU", 4) != 0 ||
		    note.n_descsz > sizeof module->build_id / 2)
			continue;
		for (size_t i = 0; i < note.n_descsz; i++)
			snprintf(module->build_id + 2 * i, 3, "%02x", notes[id + i]);
	}
}

static bool read_headers(const struct image *image, struct module *module)
{
	Elf64_Ehdr header;
	enum machine machine;
	if (!image_read(image, 0, &header, sizeof header) || !machine_of_elf(&header, &machine) ||
	    header.e_phnum > SEGMENTS_MOST)
		return false;
	Elf64_Phdr *segments = allocate(SEGMENTS_MOST * sizeof *segments);
	if (!image_read(image, header.e_phoff, segments, header.e_phnum * sizeof *segments)) {
		free(segments);
		return false;
	}
	module->segments = segments;
	module->segment_count = header.e_phnum;
	unsigned char notes[NOTES_MOST];
	for (const Elf64_Phdr *it = segments; it < segments + header.e_phnum; it++)
		if (it->p_type == PT_NOTE && it->p_filesz <= sizeof notes &&
		    image_read(image, it->p_offset, notes, it->p_filesz))
			read_notes(notes, it->p_filesz, it->p_align == 8 ? 8 : 4, module);
	return true;
}

/* Sets the module's extent. False if the file is mapped as mere data. */
static bool place(const struct snapshot *snapshot, const struct mapping *first,
		  struct module *module)
{
	module->start = module->end = first->start;
	for (size_t i = 0; i < module->segment_count; i++) {
		const Elf64_Phdr *segment = &module->segments[i];
		if (segment->p_type != PT_LOAD)
			continue;
		if (module->end == module->start)
			module->bias = first->start - (segment->p_vaddr - segment->p_offset);
		uint64_t address = module->bias + segment->p_vaddr;
		const struct mapping *mapping = snapshot_mapping_at(snapshot, address);
		bool same_file =
			mapping && mapping->path && strcmp(mapping->path, first->path) == 0;
		/* Code may have been moved to huge pages, which have no file. */
		if (segment->p_filesz && mapping && mapping->path &&
		    (!same_file ||
		     mapping->offset + (address - mapping->start) != segment->p_offset))
			return false;
		module->end = address + segment->p_memsz;
	}
	return module->end > module->start;
}

static bool is_same_build(const struct module *loaded, const struct module *file)
{
	return strcmp(loaded->build_id, file->build_id) == 0 &&
	       loaded->segment_count == file->segment_count &&
	       memcmp(loaded->segments, file->segments,
		      file->segment_count * sizeof *file->segments) == 0;
}

static void try_file(const char *path, struct module *module)
{
	struct module file = {.path = module->path, .fd = open_regular(path), .file = FILE_FOUND};
	if (file.fd < 0)
		return;
	bool is_elf = read_headers(&(struct image){.fd = file.fd}, &file);
	if (is_elf && (!module->segments || is_same_build(module, &file))) {
		free(module->segments);
		*module = file;
		return;
	}
	module->file = FILE_CHANGED;
	free(file.segments);
	close(file.fd);
}

static bool copy_segment(const struct snapshot *snapshot, const struct module *module,
			 const Elf64_Phdr *segment, int fd)
{
	char page[SMALLEST_PAGE];
	for (uint64_t done = 0, size; done < segment->p_filesz; done += size) {
		size = segment->p_filesz - done < sizeof page ? segment->p_filesz - done
							      : sizeof page;
		if (!snapshot->source->read(snapshot->source,
					    module->bias + segment->p_vaddr + done, page, size) ||
		    pwrite(fd, page, size, (off_t)(segment->p_offset + done)) != (ssize_t)size)
			return false;
	}
	return true;
}

/* The loaded segments hold the unwind tables and exported names, though not the sections. */
static void rebuild(const struct snapshot *snapshot, struct module *module)
{
	int fd = memfd_create("lockloop-module", MFD_CLOEXEC);
	if (fd < 0)
		return;
	bool whole = true;
	for (size_t i = 0; i < module->segment_count && whole; i++)
		if (module->segments[i].p_type == PT_LOAD)
			whole = copy_segment(snapshot, module, &module->segments[i], fd);
	Elf64_Ehdr header;
	if (whole && pread(fd, &header, sizeof header, 0) == sizeof header) {
		header.e_shoff = header.e_shnum = header.e_shstrndx = 0;
		if (pwrite(fd, &header, sizeof header, 0) == sizeof header) {
			module->fd = fd;
			module->file = FILE_REBUILT;
			return;
		}
	}
	close(fd);
}

static bool may_start_module(const struct snapshot *snapshot, const struct mapping *mapping)
{
	char magic[SELFMAG];
	if (!mapping->path || mapping->offset != 0 || module_at(snapshot, mapping->start) ||
	    (snapshot->live && mapping->shared))
		return false;
	/* Reading a device's memory can have effects. */
	if (strncmp(mapping->path, "/dev/", 5) == 0 && strncmp(mapping->path, "/dev/shm/", 9) != 0)
		return false;
	if (mapping->path[0] == '[' && strcmp(mapping->path, "[vdso]") != 0)
		return false;
	if (!snapshot->source->read(snapshot->source, mapping->start, magic, SELFMAG))
		return !snapshot->live;
	return memcmp(magic, ELFMAG, SELFMAG) == 0;
}

static void load_module(struct snapshot *snapshot, const struct mapping *mapping)
{
	struct snapshot_source *source = snapshot->source;
	struct module module = {.path = mapping->path, .fd = -1, .file = FILE_MISSING};
	read_headers(&(struct image){-1, source, mapping->start}, &module);
	for (unsigned attempt = 0; module.fd < 0 && mapping->path[0] != '['; attempt++) {
		char *path = source->locate(source, mapping, attempt);
		if (!path)
			break;
		try_file(path, &module);
		free(path);
	}
	if (!module.segments || !place(snapshot, mapping, &module)) {
		free(module.segments);
		if (module.fd >= 0)
			close(module.fd);
		return;
	}
	if (module.fd < 0)
		rebuild(snapshot, &module);
	snapshot->modules = room_for_next(snapshot->modules, snapshot->module_count, sizeof module);
	snapshot->modules[snapshot->module_count++] = module;
}

void modules_load(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->mapping_count; i++)
		if (may_start_module(snapshot, &snapshot->mappings[i]))
			load_module(snapshot, &snapshot->mappings[i]);
}

void modules_free(struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->module_count; i++) {
		symbols_release(snapshot->modules[i].symbols);
		free(snapshot->modules[i].segments);
		if (snapshot->modules[i].fd >= 0)
			close(snapshot->modules[i].fd);
	}
	free(snapshot->modules);
}

static int compare_with_module(const void *key, const void *element)
{
	uint64_t address = *(const uint64_t *)key;
	const struct module *module = element;
	return address < module->start ? -1 : address >= module->end;
}

const struct module *module_at(const struct snapshot *snapshot, uint64_t address)
{
	if (!snapshot->module_count)
		return NULL;
	return bsearch(&address, snapshot->modules, snapshot->module_count,
		       sizeof *snapshot->modules, compare_with_module);
}

bool module_is_named(const struct module *module, const char *prefix)
{
	return module && strncmp(base_name(module->path), prefix, strlen(prefix)) == 0;
}

bool module_read_constant(const struct module *module, uint64_t address, void *bytes, size_t size)
{
	for (size_t i = 0; module && module->fd >= 0 && i < module->segment_count; i++) {
		const Elf64_Phdr *segment = &module->segments[i];
		uint64_t skip = address - module->bias - segment->p_vaddr;
		if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) &&
		    skip < segment->p_filesz && size <= segment->p_filesz - skip)
			return image_read(&(struct image){.fd = module->fd},
					  segment->p_offset + skip, bytes, size);
	}
	return false;
}

int module_find_no_debug_file(Dwfl_Module *module, void **userdata, const char *name,
			      Dwarf_Addr base, const char *path, const char *link, GElf_Word crc,
			      char **found)
{
	(void)module, (void)userdata, (void)name, (void)base;
	(void)path, (void)link, (void)crc, (void)found;
	return -1;
}
