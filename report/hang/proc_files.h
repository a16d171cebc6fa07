/* Reads the entries of /proc that tie processes together. Any of them may be gone or out of reach
 * by the time it is read, which is no error. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Process ids, each at most once, in the order in which they were added. Zero is empty. */
struct pids {
	pid_t *items;
	size_t count;
};

bool pids_have(const struct pids *pids, pid_t pid);
void pids_add(struct pids *pids, pid_t pid);
void pids_free(struct pids *pids);

/* The whole of /proc/TID/ENTRY, or NULL. The caller frees it. */
char *proc_text(pid_t tid, const char *entry_format, ...) __attribute__((format(printf, 2, 3)));
/* The number after `key` in such a text, or 0. */
uint64_t proc_text_number(const char *text, const char *key, int base);
bool proc_read_memory(pid_t tid, uint64_t address, void *bytes, size_t size);

/* These add the children that one thread made, and those of every thread. */
void proc_thread_children(pid_t pid, pid_t tid, struct pids *children);
void proc_children(pid_t pid, struct pids *children);
/* Every process that /proc shows. */
void proc_all_processes(struct pids *all);
