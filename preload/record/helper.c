#include "preload/record/helper.h"

#include "preload/base/settings.h"
#include "preload/record/output.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

struct launch {
	const char *argv[6];
	long input, output;
};

/* Follows symbolic links, so that a link to the library leads to the helper of its own prefix. */
static bool find_library_folder(struct buffer *path)
{
	long fd = SYSTEM(openat, AT_FDCWD, settings.library, O_PATH | O_CLOEXEC);
	char link[32];
	struct buffer name = buffer_over(link, sizeof link);
	buffer_print(&name, "/proc/self/fd/%d", (int)fd);
	long length = SYSTEM(readlinkat, AT_FDCWD, link, path->text, path->size - 1);
	SYSTEM(close, fd);
	buffer_cut(path, length > 0 ? (size_t)length : 0);
	if (length <= 0)
		buffer_print(path, "%s", settings.library);
	const char *slash = strrchr(path->text, '/');
	if (slash)
		buffer_cut(path, (size_t)(slash - path->text));
	return slash != NULL;
}

static bool find_helper(char memory[PATH_MAX])
{
	struct buffer path = buffer_over(memory, PATH_MAX);
	if (!find_library_folder(&path))
		return false;
	const char *folder = strrchr(path.text, '/');
	bool in_build_tree = folder && strcmp(folder, "/.libs") == 0;
	buffer_print(&path, "/%s/lockloop", in_build_tree ? ".." : BINDIR_FROM_LIBDIR);
	return !path.overflowed;
}

static int become_helper(void *argument)
{
	static const char *const no_environment[] = {NULL};
	const struct launch *launch = argument;
	SYSTEM(dup3, launch->input, STDIN_FILENO, 0);
	SYSTEM(dup3, launch->output, STDOUT_FILENO, 0);
	/* Its complaints, about a suppression file say, go where the report goes. */
	SYSTEM(dup3, launch->output, STDERR_FILENO, 0);
	SYSTEM(execve, launch->argv[0], launch->argv, no_environment);
	return 127;
}

static long above_standard(long fd)
{
	long moved = SYSTEM(fcntl, fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
	SYSTEM(close, fd);
	return moved;
}

/* False if the helper did not finish in time. */
static bool read_text(long fd, struct buffer *text)
{
	struct timespec limit = timespec_of(DELIVERY_LIMIT);
	for (;;) {
		char chunk[4096];
		struct pollfd readable = {.fd = (int)fd, .events = POLLIN};
		if (SYSTEM(ppoll, &readable, 1, &limit) <= 0)
			return false;
		long got = SYSTEM(read, fd, chunk, sizeof chunk);
		if (got <= 0)
			return true;
		buffer_add(text, chunk, (size_t)got);
	}
}

static void set_arguments(struct launch *launch, struct parcel *parcel)
{
	static _Atomic bool suppressions_were_read;
	const char **next = launch->argv;
	*next++ = parcel->path;
	*next++ = "render";
	if (settings.color_allowed && output_is_terminal())
		*next++ = "--color";
	if (settings.options.suppressions[0]) {
		struct buffer flag = buffer_over(parcel->argument, sizeof parcel->argument);
		buffer_print(&flag, "--suppressions=%s", settings.options.suppressions);
		*next++ = parcel->argument;
		if (parcel->content == PARCEL_FINDING &&
		    atomic_exchange(&suppressions_were_read, true))
			*next = "--again";
	}
}

/* The helper's exit status, or -1. Descriptors end with the task. */
static int run_helper(struct parcel *parcel)
{
	struct launch launch = {
		.input = above_standard(SYSTEM(memfd_create, "lockloop", MFD_CLOEXEC))};
	int ends[2] = {-1, -1};
	if (launch.input < 0 || SYSTEM(pipe2, ends, O_CLOEXEC) < 0 ||
	    write_whole(launch.input, parcel->records.text, parcel->records.length, SECOND) < 0)
		return -1;
	SYSTEM(lseek, launch.input, 0, SEEK_SET);
	long text = above_standard(ends[0]);
	launch.output = above_standard(ends[1]);
	set_arguments(&launch, parcel);

	/* The task has a copy of the program's dispositions, and SIGCHLD may be ignored there. */
	const uint64_t default_action[4] = {0};
	SYSTEM(rt_sigaction, SIGCHLD, default_action, 0, sizeof(signal_bits));
	int pid = __clone(become_helper, parcel->helper_stack + sizeof parcel->helper_stack,
			  CLONE_VM | CLONE_VFORK | SIGCHLD, &launch);
	SYSTEM(close, launch.output);
	if (pid < 0)
		return -1;
	if (!read_text(text, &parcel->text))
		SYSTEM(kill, pid, SIGKILL);
	int status = -1;
	SYSTEM(wait4, pid, &status, 0);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

bool helper_render(struct parcel *parcel)
{
	int status = find_helper(parcel->path) ? run_helper(parcel) : -1;
	if (status != VERDICT_SHOWN && status != VERDICT_SUPPRESSED)
		return false;
	parcel->verdict = (enum verdict)status;
	return true;
}
