/* Takes a snapshot from a core file. */
#pragma once

#include "report/process/snapshot.h"

struct core_request {
	const char *path;
	const char *executable; /* NULL: the one that the core file names */
	const char *sysroot;    /* NULL: none */
};

/* Reads a core file of the kernel's or gcore's into an examined snapshot. On failure, says why.
 * The snapshot is to be freed either way. */
bool core_snapshot(const struct core_request *request, struct snapshot *snapshot);
