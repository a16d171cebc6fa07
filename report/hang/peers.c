#include "report/hang/peers.h"

#include "report/hang/sockets.h"
#include "report/process/proc.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The first reason stands. */
static void add_doubt(struct peers *peers, enum doubt doubt)
{
	if (!peers->doubt)
		peers->doubt = doubt;
}

static void doubt_if_unseen(const struct peer_search *search, const struct descriptor *file,
			    struct peers *peers)
{
	struct pids holders = {0};
	pids_add(&holders, search->snapshot->pid);
	for (size_t i = 0; i < peers->direct.count; i++)
		pids_add(&holders, peers->direct.items[i]);
	if (!peers->doubt &&
	    (!peers->direct.count || descriptor_table_may_miss(search->table, file, &holders)))
		peers->doubt = DOUBT_UNSEEN;
	pids_free(&holders);
}

/* A handler may write to any descriptor of its process. But no program wakes another by writing to
 * its standard output from the SIGINT handler that its runtime gave it. */
static void allow_for_handlers(const struct descriptor *writer, struct peers *peers)
{
	struct signal_use use = signal_use_read(writer->pid);
	use.interrupt &= writer->fd != STDOUT_FILENO && writer->fd != STDERR_FILENO;
	if (signal_use_is_open(&use))
		add_doubt(peers, use.timer ? DOUBT_TIMER : DOUBT_HANDLER);
	if (use.child)
		proc_children(writer->pid, &peers->indirect);
}

static void add_pipe_peers(const struct peer_search *search, const struct descriptor *pipe,
			   enum kernel_wait_type type, struct peers *peers)
{
	bool reads = type == KERNEL_READ || (type == KERNEL_POLL && pipe->readable);
	bool writes = type == KERNEL_WRITE || (type == KERNEL_POLL && pipe->writable);
	bool found = false;
	if (pipe->linked)
		add_doubt(peers, DOUBT_NAMED);
	for (const struct descriptor *end = NULL;
	     (end = descriptor_table_next(search->table, pipe, end));) {
		/* The command inherited it from us, and we from somewhere else. */
		if (end->pid == getpid()) {
			add_doubt(peers, DOUBT_OUTSIDE);
		} else if ((reads && end->writable) || (writes && end->readable)) {
			found = true;
			pids_add(&peers->direct, end->pid);
			if (reads && end->writable)
				allow_for_handlers(end, peers);
		}
	}
	if (!found)
		add_doubt(peers, DOUBT_UNSEEN);
}

static void add_socket_peers(const struct peer_search *search, const struct descriptor *socket,
			     enum kernel_wait_type type, struct peers *peers)
{
	struct descriptor other = *socket;
	const struct descriptor *end = NULL;
	if (!(other.inode = socket_peer(socket->inode))) {
		add_doubt(peers, DOUBT_OUTSIDE);
		return;
	}
	if (!descriptor_table_next(search->table, &other, NULL))
		add_doubt(peers, DOUBT_UNSEEN);
	while ((end = descriptor_table_next(search->table, &other, end))) {
		pids_add(&peers->direct, end->pid);
		if (type != KERNEL_WRITE)
			allow_for_handlers(end, peers);
	}
	/* Whoever has this same end can shut it down. */
	while ((end = descriptor_table_next(search->table, socket, end)))
		pids_add(&peers->indirect, end->pid);
	if (!peers->doubt && type != KERNEL_POLL &&
	    socket_may_time_out(socket->pid, socket->fd, type == KERNEL_WRITE))
		peers->doubt = DOUBT_TIMER;
}

static void add_channel_peers(const struct peer_search *search, const struct kernel_wait *wait,
			      struct peers *peers)
{
	for (const struct descriptor *it = wait->files; it < wait->files + wait->file_count; it++)
		if (it->type == FILE_PIPE || it->type == FILE_FIFO)
			add_pipe_peers(search, it, wait->type, peers);
		else if (it->type == FILE_SOCKET)
			add_socket_peers(search, it, wait->type, peers);
		else
			add_doubt(peers, DOUBT_OUTSIDE);
	for (size_t i = 0; i < wait->file_count; i++)
		doubt_if_unseen(search, &wait->files[i], peers);
}

/* A line of fdinfo, such as "lock: 1: POSIX ADVISORY WRITE 412 fe:00:1071 0 EOF". */
static bool parse_lock(const char *line, struct file_lock *lock)
{
	char type[16], mode[16], last[24];
	if (sscanf(line, "lock: %*d: %15s %*s %15s %*d %*s %" SCNd64 " %23s", type, mode,
		   &lock->first, last) != 4)
		return false;
	lock->write = strcmp(mode, "WRITE") == 0;
	lock->last = strcmp(last, "EOF") == 0 ? INT64_MAX : strtoll(last, NULL, 10);
	lock->type = strcmp(type, "FLOCK") == 0   ? LOCK_FLOCK
		     : strcmp(type, "POSIX") == 0 ? LOCK_POSIX
						  : LOCK_OFD;
	return lock->type != LOCK_OFD || strcmp(type, "OFDLCK") == 0;
}

static bool locks_conflict(const struct file_lock *one, const struct file_lock *other)
{
	return (one->type == LOCK_FLOCK) == (other->type == LOCK_FLOCK) &&
	       (one->write || other->write) && one->first <= other->last &&
	       other->first <= one->last;
}

static bool lists_lock(const char *info, const struct file_lock *sought)
{
	struct file_lock lock;
	for (const char *at = info; at && (at = strstr(at, "lock:")); at++)
		if (parse_lock(at, &lock) && lock.type == sought->type &&
		    lock.write == sought->write && lock.first == sought->first &&
		    lock.last == sought->last)
			return true;
	return false;
}

/* /proc/locks names the process that took a lock, which need not be one that has it now. A POSIX
 * lock belongs to a process, and the others to an open file, which fork and dup share. */
static bool blocks(const struct descriptor *holder, const struct kernel_wait *wait,
		   const char *own_info)
{
	char *info = proc_text(holder->tid, "fdinfo/%d", holder->fd);
	struct file_lock held;
	bool found = false;
	for (const char *at = info; !found && at && (at = strstr(at, "lock:")); at++) {
		if (!parse_lock(at, &held) || !locks_conflict(&held, &wait->lock))
			continue;
		bool may_be_own = held.type == LOCK_POSIX ? holder->pid == wait->files->pid
							  : lists_lock(own_info, &held);
		found = held.type != wait->lock.type || !may_be_own;
	}
	free(info);
	return found;
}

static void add_lock_holders(const struct peer_search *search, const struct kernel_wait *wait,
			     struct peers *peers)
{
	const struct descriptor *file = wait->files;
	char *own_info = proc_text(file->tid, "fdinfo/%d", file->fd);
	for (const struct descriptor *it = NULL;
	     (it = descriptor_table_next(search->table, file, it));)
		if (blocks(it, wait, own_info))
			pids_add(&peers->direct, it->pid);
	free(own_info);
	doubt_if_unseen(search, file, peers);
}

static void add_children(pid_t pid, const struct thread *thread, const struct kernel_wait *wait,
			 struct peers *peers)
{
	struct pids children = {0};
	struct proc_stat stat;
	if (wait->type == KERNEL_VFORK)
		proc_thread_children(pid, thread->tid, &children);
	else if (!wait->child)
		proc_children(pid, &children);
	else if (proc_read_stat(wait->child, &stat) && stat.parent == pid)
		pids_add(&children, wait->child);
	for (size_t i = 0; i < children.count; i++)
		if (wait->type != KERNEL_VFORK || !proc_read_stat(children.items[i], &stat) ||
		    stat.flags & PROC_FORKED_WITHOUT_EXEC)
			pids_add(&peers->direct, children.items[i]);
	if (!peers->direct.count)
		add_doubt(peers, DOUBT_UNSEEN);
	pids_free(&children);
}

/* A handler interrupts any of these waits but vfork's. A request to end does not make a stuck
 * program healthy, unless the wait is of the kind in which programs wait for such requests. */
static void allow_for_interruption(const struct peer_search *search, const struct kernel_wait *wait,
				   struct peers *peers)
{
	const struct signal_use *use = search->signals;
	pid_t pid = search->snapshot->pid;
	struct proc_stat stat;
	if (use->timer)
		add_doubt(peers, DOUBT_TIMER);
	if (wait->type == KERNEL_POLL && signal_use_is_open(use))
		add_doubt(peers, DOUBT_HANDLER);
	if (!peers->doubt && (use->child || use->message))
		proc_children(pid, &peers->indirect);
	if (!peers->doubt && use->message && proc_read_stat(pid, &stat)) {
		pids_add(&peers->indirect, stat.parent);
		proc_children(stat.parent, &peers->indirect);
	}
}

struct peers peers_of_kernel_wait(const struct peer_search *search, const struct thread *thread,
				  const struct kernel_wait *wait)
{
	struct peers peers = {0};
	if (wait->timed || wait->incomplete || search->snapshot->stopped || search->signals->traced)
		peers.doubt = DOUBT_OUTSIDE;
	switch (wait->type) {
	case KERNEL_READ:
	case KERNEL_WRITE:
	case KERNEL_POLL:
		add_channel_peers(search, wait, &peers);
		break;
	case KERNEL_FILE_LOCK:
		add_lock_holders(search, wait, &peers);
		break;
	case KERNEL_CHILD:
	case KERNEL_VFORK:
		add_children(search->snapshot->pid, thread, wait, &peers);
		break;
	case KERNEL_SIGNAL:
		/* As a shell's `wait` does. */
		if (search->signals->child)
			proc_children(search->snapshot->pid, &peers.direct);
		peers.doubt = DOUBT_OUTSIDE;
		break;
	default:
		peers.doubt = DOUBT_OUTSIDE;
	}
	if (wait->type != KERNEL_VFORK)
		allow_for_interruption(search, wait, &peers);
	return peers;
}

struct peers peers_of_memory(const struct peer_search *search, uint64_t address)
{
	const struct mapping *mapping = snapshot_mapping_at(search->snapshot, address);
	struct peers peers = {0};
	if (!mapping || !mapping->inode || !mapping->path)
		return (struct peers){.doubt = DOUBT_UNSEEN};
	/* A System V segment shows as deleted, but can be attached by its id. */
	if (!mapping->deleted || strncmp(mapping->path, "/SYSV", 5) == 0)
		peers.doubt = DOUBT_NAMED;
	struct descriptor file = {
		.device = mapping->device, .inode = mapping->inode, .owner = geteuid()};
	descriptor_table_mappers(search->table, &file, &peers.direct);
	for (const struct descriptor *it = NULL;
	     (it = descriptor_table_next(search->table, &file, it));)
		pids_add(&peers.indirect, it->pid);
	doubt_if_unseen(search, &file, &peers);
	return peers;
}

void peers_free(struct peers *peers)
{
	pids_free(&peers->direct);
	pids_free(&peers->indirect);
}
