/* A file that the runner appends to, whose name may hold %p. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/* Set `pattern`, and zero the rest. */
struct sink {
	const char *pattern;
	char path[PATH_MAX]; /* of the open file; empty if there is none */
	int fd;
	bool has_failed;
};

/* Creates the file, or with %p checks its folder, so that a bad path shows before the run. */
bool sink_prepare(struct sink *sink);
/* One write, so that other processes may share the file. Complains of the first failure only. */
bool sink_append(struct sink *sink, pid_t pid, const char *bytes, size_t size);
void sink_close(struct sink *sink);
