/* Finds which processes have a pipe, socket, file or piece of shared memory, by reading every
 * process's descriptors and mappings. It also says when some process that cannot be read may have
 * it too. Nothing is read until it is asked for. */
#pragma once

#include "report/hang/proc_files.h"

enum file_type { FILE_OTHER, FILE_PIPE, FILE_FIFO, FILE_SOCKET, FILE_ON_DISK };

struct descriptor {
	pid_t pid;
	pid_t tid; /* a living thread of that process, whose entries in /proc serve */
	int fd;
	enum file_type type;
	uint64_t device, inode;
	uid_t owner;
	bool readable, writable;
	bool linked; /* it has a path, by which any process may open it */
};

/* Describes one descriptor of a thread. False if there is no such descriptor. */
bool descriptor_read(pid_t pid, pid_t tid, int fd, struct descriptor *descriptor);
/* A path, or a name such as "pipe:[4021]". The caller frees it. */
char *descriptor_name(const struct descriptor *descriptor);

struct descriptor_table;

/* Covers `processes` and this one, and with `whole_system` every other process too. */
struct descriptor_table *descriptor_table_new(const struct pids *processes, bool whole_system);
void descriptor_table_free(struct descriptor_table *table);

/* The next descriptor of the same file as `file`, after `previous` or from the start; or NULL. */
const struct descriptor *descriptor_table_next(struct descriptor_table *table,
					       const struct descriptor *file,
					       const struct descriptor *previous);
/* Adds the processes that map the file. */
void descriptor_table_mappers(struct descriptor_table *table, const struct descriptor *file,
			      struct pids *mappers);
/* Whether `file`, which `holders` have, may also be in a process that cannot be read, or on its way
 * through a socket. */
bool descriptor_table_may_miss(struct descriptor_table *table, const struct descriptor *file,
			       const struct pids *holders);
