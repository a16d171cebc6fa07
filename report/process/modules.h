/* The programs and libraries that a process has loaded, and a file to read for each. */
#pragma once

#include "report/process/snapshot.h"

#include <elf.h>
#include <elfutils/libdwfl.h>

#define CHECKER_MODULE "liblockloop.so"

enum module_file {
	FILE_FOUND,
	FILE_REBUILT, /* from the process's memory: no symbols but the exported ones */
	FILE_MISSING,
	FILE_CHANGED, /* missing, and another build is in its place */
};

struct module {
	const char *path; /* as the process knows it */
	uint64_t start, end, bias;
	char build_id[129]; /* hex; empty if unknown */
	enum module_file file;
	int fd; /* -1 if there is no file */
	Elf64_Phdr *segments;
	size_t segment_count;
	bool is_go;
	struct symbol_table *symbols; /* once a name has been looked up */
};

void modules_load(struct snapshot *snapshot);
void modules_free(struct snapshot *snapshot);
const struct module *module_at(const struct snapshot *snapshot, uint64_t address);
/* Both of these take NULL for `module`. */
bool module_is_named(const struct module *module, const char *prefix);
bool module_read_constant(const struct module *module, uint64_t address, void *bytes, size_t size);

/* A callback for elfutils: no verdict may depend on a debug file, and a process may be stopped. */
int module_find_no_debug_file(Dwfl_Module *module, void **userdata, const char *name,
			      Dwarf_Addr base, const char *path, const char *link, GElf_Word crc,
			      char **found);
