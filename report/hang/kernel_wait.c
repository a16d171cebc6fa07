#include "report/hang/kernel_wait.h"

#include "report/base/memory.h"

#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FILES_MOST = 64, SELECT_BITS_MOST = 1024 };

#ifndef __x86_64__
/* Calls that newer machines do not have. */
enum { SYS_poll = -10, SYS_select, SYS_epoll_wait, SYS_vfork, SYS_open, SYS_pause };
#endif

/* The call that is being read, and the wait that is made of it. */
struct reading {
	pid_t pid, tid;
	long number;
	const uint64_t *arguments;
	struct kernel_wait wait;
};

enum kernel_wait_type kernel_wait_type_of(long call)
{
	switch (call) {
	case SYS_read:
	case SYS_readv:
	case SYS_recvfrom:
	case SYS_recvmsg:
		return KERNEL_READ;
	case SYS_write:
	case SYS_writev:
	case SYS_sendto:
	case SYS_sendmsg:
		return KERNEL_WRITE;
	case SYS_poll:
	case SYS_ppoll:
	case SYS_select:
	case SYS_pselect6:
	case SYS_epoll_wait:
	case SYS_epoll_pwait:
	case SYS_epoll_pwait2:
		return KERNEL_POLL;
	case SYS_flock:
	case SYS_fcntl:
		return KERNEL_FILE_LOCK;
	case SYS_wait4:
	case SYS_waitid:
		return KERNEL_CHILD;
	case SYS_vfork:
	case SYS_clone:
	case SYS_clone3:
		return KERNEL_VFORK;
	case SYS_open:
	case SYS_openat:
		return KERNEL_OPEN_FIFO;
	case SYS_accept:
	case SYS_accept4:
		return KERNEL_ACCEPT;
	case SYS_pause:
	case SYS_rt_sigsuspend:
	case SYS_rt_sigtimedwait:
		return KERNEL_SIGNAL;
	case SYS_nanosleep:
	case SYS_clock_nanosleep:
		return KERNEL_SLEEP;
	default:
		return KERNEL_OTHER_CALL;
	}
}

static const struct descriptor *add_file(struct reading *reading, int fd)
{
	struct kernel_wait *wait = &reading->wait;
	struct descriptor file;
	if (wait->file_count == FILES_MOST ||
	    !descriptor_read(reading->pid, reading->tid, fd, &file)) {
		wait->incomplete = true;
		return NULL;
	}
	if (!wait->name)
		wait->name = descriptor_name(&file);
	wait->files = room_for_next(wait->files, wait->file_count, sizeof file);
	wait->files[wait->file_count] = file;
	return &wait->files[wait->file_count++];
}

static void read_poll_list(struct reading *reading)
{
	struct pollfd list[FILES_MOST];
	uint32_t count = (uint32_t)reading->arguments[1];
	if (count > FILES_MOST || (count && !proc_read_memory(reading->tid, reading->arguments[0],
							      list, count * sizeof *list))) {
		reading->wait.incomplete = true;
		return;
	}
	for (uint32_t i = 0; i < count; i++)
		if (list[i].fd >= 0)
			add_file(reading, list[i].fd);
}

static void read_select_sets(struct reading *reading)
{
	uint8_t all[SELECT_BITS_MOST / 8] = {0}, one[SELECT_BITS_MOST / 8];
	uint32_t count = (uint32_t)reading->arguments[0];
	size_t size = (count + 7) / 8;
	for (int set = 1; set <= 3 && count; set++) {
		if (!reading->arguments[set])
			continue;
		if (count > SELECT_BITS_MOST ||
		    !proc_read_memory(reading->tid, reading->arguments[set], one, size)) {
			reading->wait.incomplete = true;
			return;
		}
		for (size_t i = 0; i < size; i++)
			all[i] |= one[i];
	}
	for (uint32_t fd = 0; fd < count && fd < SELECT_BITS_MOST; fd++)
		if (all[fd / 8] >> fd % 8 & 1)
			add_file(reading, (int)fd);
}

/* An entry keeps the number that its descriptor had, which may be another file's by now. */
static void read_epoll_set(struct reading *reading)
{
	char *info = proc_text(reading->tid, "fdinfo/%d", (int)reading->arguments[0]), *rest = info;
	reading->wait.incomplete = !info;
	for (const char *line; !reading->wait.incomplete && (line = strsep(&rest, "\n"));) {
		if (strncmp(line, "tfd:", 4) != 0)
			continue;
		const struct descriptor *file =
			add_file(reading, (int)proc_text_number(line, "tfd:", 10));
		reading->wait.incomplete |=
			!file || file->inode != proc_text_number(line, "ino:", 16);
	}
	free(info);
}

static void read_poll(struct reading *reading)
{
	const uint64_t *arguments = reading->arguments;
	struct kernel_wait *wait = &reading->wait;
	long number = reading->number;
	if (number == SYS_poll || number == SYS_ppoll) {
		wait->timed = number == SYS_poll ? (int)arguments[2] >= 0 : arguments[2] != 0;
		read_poll_list(reading);
	} else if (number == SYS_select || number == SYS_pselect6) {
		wait->timed = arguments[4] != 0;
		read_select_sets(reading);
	} else {
		wait->timed =
			number == SYS_epoll_pwait2 ? arguments[3] != 0 : (int)arguments[3] >= 0;
		read_epoll_set(reading);
	}
	if (!wait->file_count && !wait->incomplete)
		wait->type = wait->timed ? KERNEL_SLEEP : KERNEL_SIGNAL;
}

static int64_t origin_of(const struct reading *reading, int whence)
{
	int fd = (int)reading->arguments[0];
	int64_t origin = 0;
	if (whence == SEEK_CUR) {
		char *info = proc_text(reading->tid, "fdinfo/%d", fd);
		origin = (int64_t)proc_text_number(info, "pos:", 10);
		free(info);
	} else if (whence == SEEK_END) {
		struct stat file;
		char *path = formatted("/proc/%d/fd/%d", reading->tid, fd);
		origin = stat(path, &file) == 0 ? file.st_size : 0;
		free(path);
	}
	return origin;
}

static bool read_file_lock(struct reading *reading)
{
	struct file_lock *lock = &reading->wait.lock;
	int command = (int)reading->arguments[1];
	struct flock asked;
	if (reading->number == SYS_flock) {
		*lock = (struct file_lock){LOCK_FLOCK, command & LOCK_EX, 0, INT64_MAX};
		return true;
	}
	if ((command != F_SETLKW && command != F_OFD_SETLKW) ||
	    !proc_read_memory(reading->tid, reading->arguments[2], &asked, sizeof asked))
		return false;
	uint64_t start = (uint64_t)origin_of(reading, asked.l_whence) + (uint64_t)asked.l_start;
	uint64_t other_end = start + (uint64_t)asked.l_len;
	*lock = (struct file_lock){
		.type = command == F_SETLKW ? LOCK_POSIX : LOCK_OFD,
		.write = asked.l_type == F_WRLCK,
		.first = (int64_t)(asked.l_len < 0 ? other_end : start),
		.last = asked.l_len ? (int64_t)((asked.l_len < 0 ? start : other_end) - 1)
				    : INT64_MAX,
	};
	/* The file may have grown since the kernel worked the range out. */
	reading->wait.incomplete = asked.l_whence == SEEK_END;
	return true;
}

/* A process in another pid namespace has its own numbers for its children. */
static void read_child(struct reading *reading, bool same_numbers)
{
	const uint64_t *arguments = reading->arguments;
	bool is_wait4 = reading->number == SYS_wait4;
	pid_t pid = (pid_t)(is_wait4 ? arguments[0] : arguments[0] == P_PID ? arguments[1] : 0);
	reading->wait.child = same_numbers && pid > 0 ? pid : 0;
	/* As a debugger waits, for threads that need not be its children. */
	reading->wait.incomplete = arguments[is_wait4 ? 2 : 3] & (__WALL | __WCLONE);
}

static bool is_vfork(const struct reading *reading)
{
	uint64_t flags = reading->arguments[0];
	if (reading->number == SYS_clone3 &&
	    !proc_read_memory(reading->tid, reading->arguments[0], &flags, sizeof flags))
		return false;
	return reading->number == SYS_vfork || flags & CLONE_VFORK;
}

static bool read_fifo_path(struct reading *reading)
{
	enum { PAGE = 4096 };
	bool at = reading->number == SYS_openat;
	uint64_t address = reading->arguments[at];
	char path[2 * PAGE + 1] = "";
	size_t part = PAGE - address % PAGE;
	if (!proc_read_memory(reading->tid, address, path, part))
		return false;
	if (strlen(path) == part)
		proc_read_memory(reading->tid, address + part, path + part, PAGE);
	int folder = at ? (int)reading->arguments[0] : AT_FDCWD;
	char *whole = *path == '/' ? formatted("/proc/%d/root%s", reading->tid, path)
		      : folder == AT_FDCWD
			      ? formatted("/proc/%d/cwd/%s", reading->tid, path)
			      : formatted("/proc/%d/fd/%d/%s", reading->tid, folder, path);
	struct stat file;
	bool is_fifo = stat(whole, &file) == 0 && S_ISFIFO(file.st_mode);
	free(whole);
	reading->wait.name = is_fifo ? copy_of(path) : NULL;
	return is_fifo;
}

/* After a stop, poll and the sleeps go on under another number, with the same arguments. Only
 * poll's begin with an address and a small count. */
static long resumed_call(const uint64_t *arguments)
{
	enum { ADDRESS_LEAST = 1 << 16 };
	return arguments[0] >= ADDRESS_LEAST && arguments[1] > 0 && arguments[1] < ADDRESS_LEAST
		       ? SYS_poll
		       : SYS_nanosleep;
}

/* False if the arguments show that it is not the wait that its number suggests. */
static bool read_arguments(struct reading *reading, const struct thread *thread)
{
	int fd = (int)reading->arguments[0];
	switch (reading->wait.type) {
	case KERNEL_READ:
	case KERNEL_WRITE:
		return add_file(reading, fd);
	case KERNEL_POLL:
		read_poll(reading);
		return true;
	case KERNEL_FILE_LOCK:
		return read_file_lock(reading) && add_file(reading, fd);
	case KERNEL_CHILD:
		read_child(reading, thread->tid == thread->inner_tid);
		return true;
	case KERNEL_VFORK:
		return is_vfork(reading);
	case KERNEL_OPEN_FIFO:
		return thread->uninterruptible ? false : read_fifo_path(reading);
	case KERNEL_SIGNAL:
		reading->wait.timed =
			reading->number == SYS_rt_sigtimedwait && reading->arguments[2];
		return true;
	default:
		return true;
	}
}

struct kernel_wait kernel_wait_read(pid_t pid, const struct thread *thread)
{
	if (!thread->call.active || thread->wait.type != WAIT_NONE)
		return (struct kernel_wait){0};
	long number = thread->call.number;
	struct reading reading = {
		.pid = pid,
		.tid = thread->tid,
		.number = number == SYS_restart_syscall ? resumed_call(thread->call.arguments)
							: number,
		.arguments = thread->call.arguments,
	};
	reading.wait.type = kernel_wait_type_of(reading.number);
	if (!read_arguments(&reading, thread))
		reading.wait.type = KERNEL_OTHER_CALL;
	return reading.wait;
}

void kernel_wait_free(struct kernel_wait *wait)
{
	free(wait->files);
	free(wait->name);
	*wait = (struct kernel_wait){0};
}
