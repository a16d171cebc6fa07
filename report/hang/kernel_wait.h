/* What a thread waits for in the kernel, other than a futex: a pipe, a socket, a child, a file
 * lock, a signal or the clock. This reads it from the thread's system call, and disturbs nothing.
 */
#pragma once

#include "report/hang/descriptors.h"
#include "report/process/snapshot.h"

enum kernel_wait_type {
	KERNEL_NO_WAIT,
	KERNEL_READ,
	KERNEL_WRITE,
	KERNEL_POLL, /* also select and epoll */
	KERNEL_FILE_LOCK,
	KERNEL_CHILD,
	KERNEL_VFORK,
	KERNEL_OPEN_FIFO,
	KERNEL_ACCEPT,
	KERNEL_SIGNAL,
	KERNEL_SLEEP,
	KERNEL_OTHER_CALL,
};

enum file_lock_type { LOCK_FLOCK, LOCK_POSIX, LOCK_OFD };

struct file_lock {
	enum file_lock_type type;
	bool write;
	int64_t first, last; /* bytes */
};

struct kernel_wait {
	enum kernel_wait_type type;
	bool timed;
	bool incomplete; /* it waits for more than is described here */
	struct descriptor *files;
	size_t file_count;
	char *name;            /* of the first file */
	struct file_lock lock; /* that it asks for */
	pid_t child;           /* the one it waits for, or 0 for any */
};

/* The type that a system call's number suggests. Its arguments may show it to be another. */
enum kernel_wait_type kernel_wait_type_of(long call);

/* For a thread of the live process `pid`. */
struct kernel_wait kernel_wait_read(pid_t pid, const struct thread *thread);
void kernel_wait_free(struct kernel_wait *wait);
