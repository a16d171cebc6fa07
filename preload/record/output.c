#include "preload/record/output.h"

#include "preload/base/settings.h"
#include "preload/record/message.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATIENCE (2 * SECOND)

/* The program may have closed a pinned descriptor and reused its number. */
static struct pin {
	long fd;
	dev_t device;
	ino_t inode;
} pins[OUTPUT_STDERR];

static _Atomic bool lost[OUTPUT_STDERR + 1], stalled[OUTPUT_STDERR + 1];

enum { UMASK_UNCHANGED = -1, PRIVATE_UMASK = 077 };
static _Atomic int first_umask = UMASK_UNCHANGED;

/* Record locks keep processes and tasks apart, but not threads that write without a task. */
static _Atomic bool thread_is_writing;

mode_t output_change_umask(mode_t (*change)(mode_t), mode_t mask)
{
	/* For a moment the old mask is nowhere to be had, and a file made then must still be safe.
	 */
	int unchanged = UMASK_UNCHANGED;
	bool is_first = atomic_compare_exchange_strong(&first_umask, &unchanged, PRIVATE_UMASK);
	mode_t old = change(mask);
	if (is_first)
		first_umask = (int)old;
	return old;
}

void output_forked(void)
{
	thread_is_writing = false;
}

static const char *pattern_of(enum output output)
{
	if (output >= OUTPUT_RUNNER)
		return "";
	return output == OUTPUT_LOG ? settings.options.log : settings.options.text;
}

static long open_file(enum output output, char path[PATH_MAX])
{
	if (!options_expand_path(path, pattern_of(output), (uint32_t)settings.pid))
		return -ENAMETOOLONG;
	int mask = first_umask;
	return SYSTEM(openat, AT_FDCWD, path,
		      O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY,
		      mask == UMASK_UNCHANGED ? 0666 : 0666 & ~mask);
}

/* A filter may allow either call, by the glibc that it was written for. */
static long describe(long fd, struct stat *file)
{
	long error = SYSTEM(fstat, fd, file);
	return error == -EPERM ? SYSTEM(newfstatat, fd, "", file, AT_EMPTY_PATH) : error;
}

bool output_is_pinned(enum output output)
{
	const struct pin *pin = &pins[output];
	struct stat file = {0};
	long error = pin->fd > 0 ? describe(pin->fd, &file) : -EBADF;
	/* A program that may not even ask this is not one that moves descriptors about. */
	if (error == -EPERM)
		return !sandbox_passes(SYS_dup3, 0) && !sandbox_passes(SYS_openat, AT_FDCWD);
	return !error && file.st_dev == pin->device && file.st_ino == pin->inode;
}

void output_pin_descriptor(enum output output, long fd)
{
	if (fd < 0)
		return;
	struct stat file = {0};
	struct rlimit limit = {0};
	describe(fd, &file);
	SYSTEM(prlimit64, 0, RLIMIT_NOFILE, 0, &limit);
	rlim_t high = (limit.rlim_cur < 1024 ? limit.rlim_cur : 1024) - 4;
	pins[output] =
		(struct pin){SYSTEM(fcntl, fd, F_DUPFD_CLOEXEC, high), file.st_dev, file.st_ino};
	SYSTEM(close, fd);
}

void output_pin(void)
{
	static char path[PATH_MAX];
	for (enum output output = OUTPUT_LOG; output <= OUTPUT_TEXT; output++)
		if (*pattern_of(output) && !output_is_pinned(output))
			output_pin_descriptor(output, open_file(output, path));
}

/* The lowest pinned descriptor from `first` on, or 0. */
static long next_pin(long first)
{
	long next = 0;
	for (size_t i = 0; i < COUNT_OF(pins); i++)
		if (pins[i].fd >= first && (!next || pins[i].fd < next))
			next = pins[i].fd;
	return next;
}

void output_enter_task(void)
{
	long first = STDERR_FILENO + 1;
	for (long kept; (kept = next_pin(first)); first = kept + 1)
		SYSTEM(close_range, first, kept - 1, 0);
	SYSTEM(close_range, first, ~0U, 0);
	/* Not standard output: a log may be named /dev/stdout. */
	SYSTEM(close, STDIN_FILENO);
	if (first_umask != UMASK_UNCHANGED)
		SYSTEM(umask, first_umask);
}

long write_whole(long fd, const char *bytes, size_t length, int64_t patience)
{
	struct stat file = {0};
	describe(fd, &file);
	/* A pipe that polls as writable takes this much without blocking. */
	size_t most = S_ISREG(file.st_mode) ? length : PIPE_BUF;
	while (length > 0) {
		struct pollfd writable = {.fd = (int)fd, .events = POLLOUT};
		struct timespec limit = timespec_of(patience);
		long ready = SYSTEM(ppoll, &writable, 1, &limit);
		if (ready == 0)
			return -ETIMEDOUT;
		long written = SYSTEM(write, fd, bytes, length < most ? length : most);
		/* A filter may forbid the poll, and then there is no way to wait. */
		if (written == -EAGAIN && ready == -EPERM)
			return -ETIMEDOUT;
		if (written < 0 && written != -EAGAIN && written != -EINTR)
			return written;
		bytes += written > 0 ? written : 0;
		length -= written > 0 ? (size_t)written : 0;
	}
	return 0;
}

/* Keeps long messages of several writers apart. The lock belongs to the task, and ends with it
 * at the latest. A writer that keeps it too long is passed. */
static void take_turn(long fd, short type)
{
	struct flock byte = {.l_type = type, .l_start = INT64_MAX - 1, .l_len = 1};
	for (int64_t waited = 0; SYSTEM(fcntl, fd, F_SETLK, &byte) == -EAGAIN && waited < PATIENCE;
	     waited += MILLISECOND)
		system_sleep(MILLISECOND);
}

/* A program that closed its standard error may since have opened its own data as descriptor 2.
 * dup2 clears close-on-exec, so that flag gives such a file away. */
static bool stderr_is_usable(void)
{
	long flags = SYSTEM(fcntl, STDERR_FILENO, F_GETFD);
	return flags == 0 || flags == -EPERM;
}

static long write_in_turn(enum output output, long fd, const struct buffer *message)
{
	bool takes_turn = sandbox_is_confined();
	for (int64_t waited = 0;
	     takes_turn && atomic_exchange(&thread_is_writing, true) && waited < PATIENCE;
	     waited += MILLISECOND)
		system_sleep(MILLISECOND);
	take_turn(fd, F_WRLCK);
	/* A reader that has stalled once is not waited for again until it has caught up. */
	int64_t patience = output == OUTPUT_RUNNER ? DELIVERY_LIMIT : PATIENCE;
	long error =
		write_whole(fd, message->text, message->length, stalled[output] ? 0 : patience);
	stalled[output] = error == -ETIMEDOUT;
	take_turn(fd, F_UNLCK);
	if (takes_turn)
		thread_is_writing = false;
	return error;
}

long output_write(enum output output, char scratch[PATH_MAX], const struct buffer *message)
{
	bool is_file = *pattern_of(output) != '\0';
	if (message->length == 0 || (output == OUTPUT_LOG && !is_file))
		return 0;
	if (output == OUTPUT_RUNNER || (is_file && output_is_pinned(output)))
		return write_in_turn(output, pins[output].fd, message);
	if (!is_file)
		return stderr_is_usable() ? write_in_turn(output, STDERR_FILENO, message) : -EBADF;
	long fd = open_file(output, scratch);
	if (fd < 0)
		return fd;
	long error = write_in_turn(output, fd, message);
	SYSTEM(close, fd);
	return error;
}

bool output_is_terminal(void)
{
	struct winsize size;
	return !settings.options.text[0] && SYSTEM(ioctl, STDERR_FILENO, TIOCGWINSZ, &size) == 0;
}

bool output_first_loss(enum output output)
{
	return !atomic_exchange(&lost[output], true);
}

void output_describe_loss(struct buffer *sentence, enum output output, long error)
{
	const char *cause =
		error == -ETIMEDOUT ? "nobody is reading it" : strerrordesc_np((int)-error);
	buffer_print(sentence, "%s lost: cannot write to %s: %s",
		     output == OUTPUT_LOG ? "log records are" : "text reports are",
		     *pattern_of(output) ? pattern_of(output) : "standard error",
		     cause ? cause : "unknown error");
}
