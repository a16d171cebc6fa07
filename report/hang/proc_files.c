#include "report/hang/proc_files.h"

#include "report/base/memory.h"
#include "report/process/proc.h"

#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool pids_have(const struct pids *pids, pid_t pid)
{
	for (size_t i = 0; i < pids->count; i++)
		if (pids->items[i] == pid)
			return true;
	return false;
}

static void append(struct pids *pids, pid_t pid)
{
	pids->items = room_for_next(pids->items, pids->count, sizeof *pids->items);
	pids->items[pids->count++] = pid;
}

void pids_add(struct pids *pids, pid_t pid)
{
	if (!pids_have(pids, pid))
		append(pids, pid);
}

void pids_free(struct pids *pids)
{
	free(pids->items);
	*pids = (struct pids){0};
}

char *proc_text(pid_t tid, const char *entry_format, ...)
{
	char path[96];
	size_t size = (size_t)snprintf(path, sizeof path, "/proc/%d/", tid);
	va_list arguments;
	va_start(arguments, entry_format);
	vsnprintf(path + size, sizeof path - size, entry_format, arguments);
	va_end(arguments);
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return NULL;

	size_t room = 1024;
	char *text = reallocate(NULL, room);
	ssize_t got;
	for (size = 0; (got = read(fd, text + size, room - size - 1)) > 0;) {
		size += (size_t)got;
		if (2 * size > room)
			text = reallocate(text, room *= 4);
	}
	close(fd);
	text[size] = '\0';
	if (got == 0)
		return text;
	free(text);
	return NULL;
}

uint64_t proc_text_number(const char *text, const char *key, int base)
{
	const char *found = text ? strstr(text, key) : NULL;
	return found ? strtoull(found + strlen(key), NULL, base) : 0;
}

bool proc_read_memory(pid_t tid, uint64_t address, void *bytes, size_t size)
{
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/mem", tid);
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	bool whole = pread(fd, bytes, size, (off_t)address) == (ssize_t)size;
	close(fd);
	return whole;
}

void proc_all_processes(struct pids *all)
{
	DIR *folder = opendir("/proc");
	if (!folder)
		return;
	bool was_empty = !all->count;
	for (const struct dirent *entry; (entry = readdir(folder));)
		if (isdigit((unsigned char)*entry->d_name))
			(was_empty ? append : pids_add)(all,
							(pid_t)strtol(entry->d_name, NULL, 10));
	closedir(folder);
}

/* It takes a kernel built with CONFIG_PROC_CHILDREN. */
static bool kernel_lists_children(void)
{
	static enum answer lists = UNKNOWN;
	if (lists == UNKNOWN)
		lists = access("/proc/thread-self/children", R_OK) == 0 ? YES : NO;
	return lists == YES;
}

static void search_for_children(pid_t pid, struct pids *children)
{
	struct pids all = {0};
	struct proc_stat stat;
	proc_all_processes(&all);
	for (size_t i = 0; i < all.count; i++)
		if (proc_read_stat(all.items[i], &stat) && stat.parent == pid)
			pids_add(children, all.items[i]);
	pids_free(&all);
}

void proc_thread_children(pid_t pid, pid_t tid, struct pids *children)
{
	if (!kernel_lists_children()) {
		if (tid == pid)
			search_for_children(pid, children);
		return;
	}
	char *text = proc_text(pid, "task/%d/children", tid), *next = text;
	for (long child; next && (child = strtol(next, &next, 10)) > 0;)
		pids_add(children, (pid_t)child);
	free(text);
}

void proc_children(pid_t pid, struct pids *children)
{
	size_t count;
	pid_t *tids = proc_threads(pid, &count);
	for (size_t i = 0; i < count; i++)
		proc_thread_children(pid, tids[i], children);
	free(tids);
}
