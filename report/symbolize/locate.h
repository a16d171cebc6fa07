/* Finds the file that best describes a module: one with debug data if there is any. */
#pragma once

#include "report/symbolize/symbolizer.h"

#include <elfutils/libdw.h>
#include <stdbool.h>
#include <stdint.h>

struct wanted {
	const char *path;
	const char *build_id; /* in hex; "" takes any file */
	pid_t live;           /* a process that has it mapped, or 0 */
	uint64_t address;     /* somewhere in that mapping */
};

struct elf_file {
	Elf *elf; /* NULL if there is no file, and then the rest means nothing */
	int fd;
	char *path;
};

/* Sets *changed if the module's path holds another build. */
struct elf_file locate_module(const struct search_paths *paths, const struct wanted *wanted,
			      bool *changed);
/* The file that dwz has moved shared debug data to, for the `dwarf` that was read from `path`. */
struct elf_file locate_shared_debug(const struct search_paths *paths, Dwarf *dwarf,
				    const char *path);
void elf_file_close(struct elf_file *file);
