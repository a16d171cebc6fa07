#include "report/symbolize/locate.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/user.h"
#include "report/symbolize/debuginfod.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <gelf.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define SYSTEM_DEBUG_DIR "/usr/lib/debug"

/* The checksum of .gnu_debuglink. elfutils does not export its own. */
static uint32_t crc32_of(const unsigned char *bytes, size_t size)
{
	uint32_t table[256], crc = UINT32_MAX;
	for (uint32_t i = 0; i < 256; i++) {
		table[i] = i;
		for (int bit = 0; bit < 8; bit++)
			table[i] = table[i] >> 1 ^ (table[i] & 1 ? 0xedb88320 : 0);
	}
	for (size_t i = 0; i < size; i++)
		crc = table[(crc ^ bytes[i]) & 0xff] ^ crc >> 8;
	return ~crc;
}

/* A search tries candidates until one has debug data, and keeps the best so far. */
struct search {
	const struct search_paths *paths;
	const char *build_id;
	const GElf_Word *crc; /* what a debug link asks for, when there is no build id */
	struct elf_file best;
	enum worth { WORTH_NOTHING, WORTH_EXPORTS, WORTH_SYMBOLS, WORTH_DEBUG_DATA } worth;
	bool saw_other_build, waits;
	struct search_outcome *outcome;
};

void elf_file_close(struct elf_file *file)
{
	if (!file->elf)
		return;
	elf_end(file->elf);
	close(file->fd);
	free(file->path);
	file->elf = NULL;
}

static char *hex_of(const void *bytes, ssize_t size)
{
	char *hex = allocate(size > 0 ? 2 * (size_t)size + 1 : 1);
	for (ssize_t i = 0; i < size; i++)
		snprintf(hex + 2 * i, 3, "%02x", ((const unsigned char *)bytes)[i]);
	return hex;
}

static bool is_wanted(const struct search *search, Elf *elf)
{
	if (search->crc) {
		size_t size;
		const char *bytes = elf_rawfile(elf, &size);
		return bytes && crc32_of((const unsigned char *)bytes, size) == *search->crc;
	}
	const void *id = NULL;
	ssize_t size = dwelf_elf_gnu_build_id(elf, &id);
	char *hex = hex_of(id, size);
	bool same = !*search->build_id || strcasecmp(hex, search->build_id) == 0;
	free(hex);
	return same;
}

static enum worth worth_of(Elf *elf)
{
	enum worth worth = WORTH_EXPORTS;
	size_t names;
	GElf_Shdr header;
	if (elf_getshdrstrndx(elf, &names) != 0)
		return worth;
	for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
		if (!gelf_getshdr(section, &header) || header.sh_type == SHT_NOBITS)
			continue;
		const char *name = elf_strptr(elf, names, header.sh_name);
		if (name && (strcmp(name, ".debug_info") == 0 || strcmp(name, ".zdebug_info") == 0))
			return WORTH_DEBUG_DATA;
		if (header.sh_type == SHT_SYMTAB)
			worth = WORTH_SYMBOLS;
	}
	return worth;
}

/* Takes over `fd`, which may be -1, and `path`. */
static void try_file(struct search *search, int fd, char *path)
{
	struct elf_file file = {fd < 0 ? NULL : elf_begin(fd, ELF_C_READ_MMAP, NULL), fd, path};
	if (!file.elf) {
		if (fd >= 0)
			close(fd);
		free(path);
		return;
	}
	bool wanted = elf_kind(file.elf) == ELF_K_ELF && is_wanted(search, file.elf);
	enum worth worth = wanted ? worth_of(file.elf) : WORTH_NOTHING;
	search->saw_other_build |= !wanted;
	if (worth > search->worth) {
		elf_file_close(&search->best);
		search->best = file;
		search->worth = worth;
	} else {
		elf_file_close(&file);
	}
}

/* These two free `path`, which may be NULL. */
static void try_path(struct search *search, char *path)
{
	bool is_needed = path && search->worth < WORTH_DEBUG_DATA;
	try_file(search, is_needed ? user_open(AT_FDCWD, path) : -1, path);
}

/* For a path that the watched process cannot steer. */
static void try_own_path(struct search *search, char *path)
{
	const char *user = user_switch("");
	try_path(search, path);
	user_switch(user);
}

static const char *sysroot_of(const struct search *search)
{
	return search->paths->sysroot ? search->paths->sysroot : "";
}

/* Tries `name` in each folder of debug files. Frees it. */
static void try_debug_dirs(struct search *search, char *name)
{
	/* Whoever runs the command has chosen these folders, but not what lies outside them. */
	const char *user = user_switch(strstr(name, "..") ? user_current() : "");
	for (size_t i = 0; i < search->paths->debug_dir_count; i++)
		try_path(search, formatted("%s/%s", search->paths->debug_dirs[i], name));
	if (*sysroot_of(search))
		try_path(search, formatted("%s" SYSTEM_DEBUG_DIR "/%s", sysroot_of(search), name));
	try_path(search, formatted(SYSTEM_DEBUG_DIR "/%s", name));
	user_switch(user);
	free(name);
}

static void try_build_id(struct search *search)
{
	const char *id = search->build_id;
	if (strlen(id) < 4)
		return;
	try_debug_dirs(search, formatted(".build-id/%.2s/%s.debug", id, id + 2));
	try_debug_dirs(search, formatted(".build-id/%.2s/%s", id, id + 2));
}

static void try_server(struct search *search, const char *artifact)
{
	if (*search->build_id && search->worth < WORTH_DEBUG_DATA)
		try_own_path(search, debuginfod_fetch(artifact, search->build_id, search->waits,
						      &search->outcome->pending));
}

static char *mapping_path(const struct wanted *wanted)
{
	char *name = formatted("/proc/%d/maps", (int)wanted->live), *line = NULL, *path = NULL;
	FILE *maps = fopen(name, "re");
	for (size_t room = 0; maps && !path && getline(&line, &room, maps) > 0;) {
		char *dash;
		uint64_t start = strtoull(line, &dash, 16), end = strtoull(dash + 1, NULL, 16);
		if (start <= wanted->address && wanted->address < end)
			path = formatted("/proc/%d/map_files/%" PRIx64 "-%" PRIx64,
					 (int)wanted->live, start, end);
	}
	if (maps)
		fclose(maps);
	free(line);
	free(name);
	return path;
}

/* With no build id to go by, a link in /proc counts only if it has the module's name. */
static void try_process_link(struct search *search, const struct wanted *wanted, char *link)
{
	char target[PATH_MAX] = "", *deleted = formatted("%s (deleted)", wanted->path);
	if (link &&
	    (*wanted->build_id || (readlink(link, target, sizeof target - 1) > 0 &&
				   (!strcmp(target, wanted->path) || !strcmp(target, deleted)))))
		try_path(search, link);
	else
		free(link);
	free(deleted);
}

static void try_process(struct search *search, const struct wanted *wanted)
{
	/* What a process has mapped, it was able to read, if only before it gave up its rights. */
	const char *user = user_switch("");
	try_process_link(search, wanted, formatted("/proc/%d/exe", (int)wanted->live));
	if (!search->best.elf)
		try_process_link(search, wanted, mapping_path(wanted));
	search->saw_other_build = false;
	char *link = formatted("/proc/%d/root", (int)wanted->live);
	int root = search->best.elf ? -1 : open(link, O_PATH | O_CLOEXEC);
	user_switch(user);
	if (root >= 0) {
		try_file(search, user_open(root, wanted->path),
			 formatted("%s/%s", link, wanted->path));
		close(root);
	}
	free(link);
}

static void try_binary(struct search *search, const struct wanted *wanted)
{
	bool checkable = *wanted->build_id;
	if (wanted->live && !checkable)
		try_process(search, wanted);
	if (!search->best.elf && *sysroot_of(search))
		try_path(search, formatted("%s/%s", sysroot_of(search), wanted->path));
	if (!search->best.elf && (checkable || !*sysroot_of(search)))
		try_path(search, copy_of(wanted->path));
	bool changed = search->saw_other_build;
	if (wanted->live && checkable && !search->best.elf)
		try_process(search, wanted);
	search->saw_other_build |= changed;
}

static void try_beside(struct search *search, const char *binary, const char *name)
{
	char *real = realpath(binary, NULL), *folder = folder_of(real ? real : binary);
	try_path(search, formatted("%s/%s", folder, name));
	try_path(search, formatted("%s/.debug/%s", folder, name));
	free(folder);
	free(real);
}

static void try_debug_link(struct search *search, const struct wanted *wanted)
{
	GElf_Word crc;
	const char *link =
		search->best.elf ? dwelf_elf_gnu_debuglink(search->best.elf, &crc) : NULL;
	if (!link)
		return;
	char *name = copy_of(link), *binary = copy_of(search->best.path);
	char *folder = folder_of(wanted->path);
	search->crc = *search->build_id ? NULL : &crc;
	try_beside(search, binary, name);
	try_beside(search, wanted->path, name);
	try_debug_dirs(search, formatted("%s/%s", folder, name));
	try_debug_dirs(search, name);
	search->crc = NULL;
	free(folder);
	free(binary);
}

struct elf_file locate_module(const struct search_paths *paths, const struct wanted *wanted,
			      struct search_outcome *outcome)
{
	struct search search = {.paths = paths,
				.build_id = wanted->build_id,
				.waits = wanted->waits,
				.outcome = outcome};
	elf_version(EV_CURRENT);
	try_binary(&search, wanted);
	outcome->changed |= search.saw_other_build;
	try_debug_link(&search, wanted);
	try_build_id(&search);
	if (*wanted->build_id) {
		try_debug_dirs(&search, formatted("%s.debug", base_name(wanted->path)));
		try_debug_dirs(&search, formatted("%s.debug", wanted->path));
		try_debug_dirs(&search, copy_of(base_name(wanted->path)));
	}
	try_server(&search, "debuginfo");
	if (!search.best.elf && !outcome->pending)
		try_server(&search, "executable");
	return search.best;
}

struct elf_file locate_shared_debug(const struct search_paths *paths, Dwarf *dwarf,
				    const char *path, bool waits, struct search_outcome *outcome)
{
	const char *name;
	const void *id;
	ssize_t size = dwelf_dwarf_gnu_debugaltlink(dwarf, &name, &id);
	if (size <= 0)
		return (struct elf_file){0};
	char *hex = hex_of(id, size);
	struct search search = {
		.paths = paths, .build_id = hex, .waits = waits, .outcome = outcome};
	if (*name == '/') {
		try_path(&search, formatted("%s%s", sysroot_of(&search), name));
		if (strncmp(name, SYSTEM_DEBUG_DIR "/", sizeof SYSTEM_DEBUG_DIR) == 0)
			try_debug_dirs(&search, copy_of(name + sizeof SYSTEM_DEBUG_DIR));
	} else {
		try_beside(&search, path, name);
	}
	try_debug_dirs(&search, copy_of(base_name(name)));
	try_build_id(&search);
	if (!search.best.elf)
		try_server(&search, "debuginfo");
	free(hex);
	return search.best;
}
