/* Finds the file that best describes a module: one with debug data if there is any. Paths that the
 * watched process can choose are opened as the current user of report/base/user.h. */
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
	bool waits;           /* for debuginfod servers */
};

/* Searches only ever set these. */
struct search_outcome {
	bool changed; /* the module's path holds another build */
	bool pending; /* a server may yet send something better */
};

struct elf_file {
	Elf *elf; /* NULL if there is no file, and then the rest means nothing */
	int fd;
	char *path;
};

struct elf_file locate_module(const struct search_paths *paths, const struct wanted *wanted,
			      struct search_outcome *outcome);
/* The file that dwz has moved shared debug data to, for the `dwarf` that was read from `path`. */
struct elf_file locate_shared_debug(const struct search_paths *paths, Dwarf *dwarf,
				    const char *path, bool waits, struct search_outcome *outcome);
void elf_file_close(struct elf_file *file);
