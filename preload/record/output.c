#include "preload/record/output.h"

#include "preload/base/settings.h"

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

static const char *pattern_of(enum output output)
{
	if (output == OUTPUT_STDERR)
		return "";
	return output == OUTPUT_LOG ? settings.options.log : settings.options.text;
}

static long open_file(enum output output, char path[PATH_MAX])
{
	if (!options_expand_path(path, pattern_of(output), (uint32_t)settings.pid))
		return -ENAMETOOLONG;
	return SYSTEM(openat, AT_FDCWD, path,
		      O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0666);
}

static bool pin_holds(const struct pin *pin)
{
	struct stat file = {0};
	return pin->fd > 0 && SYSTEM(fstat, pin->fd, &file) == 0 && file.st_dev == pin->device &&
	       file.st_ino == pin->inode;
}

void output_pin(void)
{
	static char path[PATH_MAX];
	for (enum output output = OUTPUT_LOG; output < OUTPUT_STDERR; output++) {
		if (!*pattern_of(output) || pin_holds(&pins[output]))
			continue;
		long fd = open_file(output, path);
		if (fd < 0)
			continue;
		struct stat file = {0};
		struct rlimit limit = {0};
		SYSTEM(fstat, fd, &file);
		SYSTEM(prlimit64, 0, RLIMIT_NOFILE, 0, &limit);
		rlim_t high = (limit.rlim_cur < 1024 ? limit.rlim_cur : 1024) - 4;
		pins[output] = (struct pin){SYSTEM(fcntl, fd, F_DUPFD_CLOEXEC, high), file.st_dev,
					    file.st_ino};
		SYSTEM(close, fd);
	}
}

void output_close_the_rest(void)
{
	long first = STDERR_FILENO + 1;
	int lower = pins[1].fd < pins[0].fd;
	for (int i = 0; i < 2; i++) {
		long kept = pins[lower ^ i].fd;
		if (kept >= first) {
			SYSTEM(close_range, first, kept - 1, 0);
			first = kept + 1;
		}
	}
	SYSTEM(close_range, first, ~0U, 0);
	/* A log may be named /dev/stdout. */
	SYSTEM(close, STDIN_FILENO);
}

long write_whole(long fd, const char *bytes, size_t length, int64_t patience)
{
	struct stat file = {0};
	SYSTEM(fstat, fd, &file);
	/* A pipe that polls as writable takes this much without blocking. */
	size_t most = S_ISREG(file.st_mode) ? length : PIPE_BUF;
	while (length > 0) {
		struct pollfd writable = {.fd = (int)fd, .events = POLLOUT};
		struct timespec limit = timespec_of(patience);
		if (SYSTEM(ppoll, &writable, 1, &limit) == 0)
			return -ETIMEDOUT;
		long written = SYSTEM(write, fd, bytes, length < most ? length : most);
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
	return SYSTEM(fcntl, STDERR_FILENO, F_GETFD) == 0;
}

long output_write(enum output output, char scratch[PATH_MAX], const struct buffer *message)
{
	bool is_file = *pattern_of(output) != '\0';
	if (message->length == 0 || (output == OUTPUT_LOG && !is_file))
		return 0;
	bool opened = is_file && !pin_holds(&pins[output]);
	long fd = stderr_is_usable() ? STDERR_FILENO : -EBADF;
	if (is_file)
		fd = opened ? open_file(output, scratch) : pins[output].fd;
	if (fd < 0)
		return fd;
	take_turn(fd, F_WRLCK);
	/* A reader that has stalled once is not waited for again until it has caught up. */
	long error =
		write_whole(fd, message->text, message->length, stalled[output] ? 0 : PATIENCE);
	stalled[output] = error == -ETIMEDOUT;
	take_turn(fd, F_UNLCK);
	if (opened)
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
