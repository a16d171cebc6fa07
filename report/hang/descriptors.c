#include "report/hang/descriptors.h"

#include "report/base/memory.h"
#include "report/hang/sockets.h"
#include "report/process/proc.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum { ANCESTORS_MOST = 256 };

struct descriptor_table {
	struct pids processes, unreadable;
	bool whole_system, loaded;
	struct descriptor *items;
	size_t count;
	bool queues_counted;
	struct pids senders; /* of descriptors that nobody has received yet */
	bool unknown_sender;
};

static enum file_type type_of(const struct statx *file)
{
	static uint64_t pipe_device;
	int ends[2];
	struct stat own;
	if (!S_ISFIFO(file->stx_mode))
		return S_ISSOCK(file->stx_mode)                             ? FILE_SOCKET
		       : S_ISREG(file->stx_mode) || S_ISDIR(file->stx_mode) ? FILE_ON_DISK
									    : FILE_OTHER;
	if (!pipe_device && pipe2(ends, O_CLOEXEC) == 0) {
		pipe_device = fstat(ends[0], &own) == 0 ? own.st_dev : 0;
		close(ends[0]);
		close(ends[1]);
	}
	return makedev(file->stx_dev_major, file->stx_dev_minor) == pipe_device ? FILE_PIPE
										: FILE_FIFO;
}

bool descriptor_read(pid_t pid, pid_t tid, int fd, struct descriptor *descriptor)
{
	char path[48];
	struct statx file;
	struct stat link;
	snprintf(path, sizeof path, "/proc/%d/fd/%d", tid, fd);
	/* From the kernel's cache, so that a dead file server cannot make us wait. */
	if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC,
		  STATX_TYPE | STATX_INO | STATX_NLINK | STATX_UID, &file) != 0 ||
	    lstat(path, &link) != 0)
		return false;
	enum file_type type = type_of(&file);
	*descriptor = (struct descriptor){
		.pid = pid,
		.tid = tid,
		.fd = fd,
		.type = type,
		.device = makedev(file.stx_dev_major, file.stx_dev_minor),
		.inode = file.stx_ino,
		.owner = file.stx_uid,
		.readable = link.st_mode & S_IRUSR,
		.writable = link.st_mode & S_IWUSR,
		.linked = file.stx_nlink > 0 && type != FILE_PIPE && type != FILE_SOCKET,
	};
	return true;
}

char *descriptor_name(const struct descriptor *descriptor)
{
	char path[48], name[PATH_MAX];
	snprintf(path, sizeof path, "/proc/%d/fd/%d", descriptor->tid, descriptor->fd);
	ssize_t length = readlink(path, name, sizeof name);
	return length > 0 ? formatted("%.*s", (int)length, name) : formatted("%d", descriptor->fd);
}

struct descriptor_table *descriptor_table_new(const struct pids *processes, bool whole_system)
{
	struct descriptor_table *table = allocate(sizeof *table);
	table->whole_system = whole_system;
	for (size_t i = 0; i < processes->count; i++)
		pids_add(&table->processes, processes->items[i]);
	pids_add(&table->processes, getpid());
	return table;
}

void descriptor_table_free(struct descriptor_table *table)
{
	pids_free(&table->processes);
	pids_free(&table->unreadable);
	pids_free(&table->senders);
	free(table->items);
	free(table);
}

/* The main thread's entries are empty once it has exited. 0 if no thread is left. */
static pid_t living_thread(pid_t pid)
{
	struct proc_stat stat;
	if (!proc_read_stat(pid, &stat))
		return pid;
	if (stat.state != 'Z')
		return stat.flags & PROC_KERNEL_THREAD ? 0 : pid;
	size_t count;
	pid_t *tids = proc_threads(pid, &count), found = 0;
	for (size_t i = 0; i < count && !found; i++)
		found = tids[i] == pid ? 0 : tids[i];
	free(tids);
	return found;
}

static void load_process(struct descriptor_table *table, pid_t pid)
{
	char path[32];
	pid_t tid = living_thread(pid);
	if (!tid)
		return;
	snprintf(path, sizeof path, "/proc/%d/fd", tid);
	DIR *folder = opendir(path);
	if (!folder) {
		/* With hidepid, another user's process seems not to exist. */
		if (errno != ENOENT || getpgid(pid) >= 0)
			pids_add(&table->unreadable, pid);
		return;
	}
	for (const struct dirent *entry; (entry = readdir(folder));) {
		struct descriptor found;
		if (*entry->d_name == '.')
			continue;
		if (descriptor_read(pid, tid, (int)strtol(entry->d_name, NULL, 10), &found)) {
			table->items = room_for_next(table->items, table->count, sizeof found);
			table->items[table->count++] = found;
		} else if (errno == EACCES || errno == EPERM) {
			pids_add(&table->unreadable, pid);
		}
	}
	closedir(folder);
}

static void load(struct descriptor_table *table)
{
	if (table->loaded)
		return;
	table->loaded = true;
	if (table->whole_system)
		proc_all_processes(&table->processes);
	for (size_t i = 0; i < table->processes.count; i++)
		load_process(table, table->processes.items[i]);
}

const struct descriptor *descriptor_table_next(struct descriptor_table *table,
					       const struct descriptor *file,
					       const struct descriptor *previous)
{
	load(table);
	for (size_t i = previous ? (size_t)(previous - table->items) + 1 : 0; i < table->count; i++)
		if (table->items[i].inode == file->inode && table->items[i].device == file->device)
			return &table->items[i];
	return NULL;
}

static bool maps_file(pid_t pid, const struct descriptor *file)
{
	pid_t tid = living_thread(pid);
	char *text = tid ? proc_text(tid, "maps") : NULL, *rest = text;
	struct proc_mapping mapping;
	bool found = false;
	for (const char *line; !found && (line = strsep(&rest, "\n"));)
		found = proc_parse_mapping(line, &mapping) && mapping.inode == file->inode &&
			makedev(mapping.device_major, mapping.device_minor) == file->device;
	free(text);
	return found;
}

void descriptor_table_mappers(struct descriptor_table *table, const struct descriptor *file,
			      struct pids *mappers)
{
	load(table);
	for (size_t i = 0; i < table->processes.count; i++)
		if (maps_file(table->processes.items[i], file))
			pids_add(mappers, table->processes.items[i]);
}

static bool descends_from(pid_t pid, const struct pids *ancestors)
{
	struct proc_stat stat;
	for (int i = 0; i < ANCESTORS_MOST && pid > 1; i++, pid = stat.parent) {
		if (!proc_read_stat(pid, &stat))
			return getpgid(pid) >= 0;
		if (stat.parent == getpid() || pids_have(ancestors, stat.parent))
			return true;
	}
	return false;
}

/* Whether process `other` may have inherited the file along with `holder`, or handed it down. */
static bool may_be_kin(pid_t other, pid_t holder, const struct descriptor *file)
{
	struct proc_stat its, holders;
	struct proc_status status;
	if (!proc_read_stat(other, &its) || !proc_read_stat(holder, &holders))
		return false;
	/* Process 1 is the parent of every orphan. */
	if (holders.parent == other)
		return other != 1 &&
		       (!proc_read_status(other, &status) || status.effective_uid == file->owner);
	return its.session == holders.session && its.start_time >= holders.start_time;
}

static bool unreadable_may_have(const struct descriptor_table *table, const struct descriptor *file,
				const struct pids *holders)
{
	for (size_t i = 0; i < table->unreadable.count; i++) {
		pid_t other = table->unreadable.items[i];
		if (descends_from(other, holders))
			return true;
		for (size_t j = 0; j < holders->count; j++)
			if (may_be_kin(other, holders->items[j], file))
				return true;
	}
	return false;
}

/* A descriptor that has been sent and not yet received is in no process's table. */
static void count_queues(struct descriptor_table *table)
{
	if (table->queues_counted)
		return;
	table->queues_counted = true;
	for (size_t i = 0; i < table->count; i++) {
		struct descriptor socket = table->items[i];
		char *info = socket.type == FILE_SOCKET
				     ? proc_text(socket.tid, "fdinfo/%d", socket.fd)
				     : NULL;
		bool has_some = proc_text_number(info, "scm_fds:", 10) > 0;
		free(info);
		if (!has_some)
			continue;
		socket.inode = socket_peer(socket.inode);
		const struct descriptor *peer = descriptor_table_next(table, &socket, NULL);
		table->unknown_sender |= !peer;
		for (; peer; peer = descriptor_table_next(table, &socket, peer))
			pids_add(&table->senders, peer->pid);
	}
}

/* The standard streams are left out: a service's lead to the system's log, which takes none. */
static bool may_have_sent_away(struct descriptor_table *table, const struct pids *holders)
{
	for (size_t i = 0; i < table->count; i++) {
		struct descriptor socket = table->items[i];
		if (socket.type != FILE_SOCKET || socket.fd <= STDERR_FILENO ||
		    !pids_have(holders, socket.pid))
			continue;
		socket.inode = socket_peer(socket.inode);
		if (socket.inode && !descriptor_table_next(table, &socket, NULL))
			return true;
	}
	return false;
}

static bool has_parent_in_sight(pid_t pid)
{
	struct proc_stat stat;
	return proc_read_stat(pid, &stat) && stat.parent > 0;
}

bool descriptor_table_may_miss(struct descriptor_table *table, const struct descriptor *file,
			       const struct pids *holders)
{
	load(table);
	if (unreadable_may_have(table, file, holders))
		return true;
	if (!table->whole_system)
		return false;
	count_queues(table);
	for (size_t i = 0; i < holders->count; i++)
		if (pids_have(&table->senders, holders->items[i]) ||
		    !has_parent_in_sight(holders->items[i]))
			return true;
	return table->unknown_sender || may_have_sent_away(table, holders);
}
