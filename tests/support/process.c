#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static char **kept;
static size_t kept_count;
static char *scratch;
static pid_t scratch_owner;

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
	(void)info, (void)type, (void)walk;
	return remove(path);
}

__attribute__((destructor)) static void clean_up(void)
{
	if (scratch && scratch_owner == getpid())
		nftw(scratch, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
	while (kept_count > 0)
		free(kept[--kept_count]);
	free(kept);
}

static char *keep(char *text)
{
	char **grown = realloc(kept, (kept_count + 1) * sizeof *kept);
	if (!grown || !text)
		abort();
	kept = grown;
	return kept[kept_count++] = text;
}

char *text_of(const char *format, ...)
{
	va_list arguments;
	char *text;
	va_start(arguments, format);
	int length = vasprintf(&text, format, arguments);
	va_end(arguments);
	return keep(length < 0 ? NULL : text);
}

static char *contents(int fd)
{
	size_t size = 0, room = 0;
	char *text = NULL;
	for (ssize_t got = 1; got > 0;) {
		if (size == room && !(text = realloc(text, (room = 2 * room + 4096) + 1)))
			abort();
		got = pread(fd, text + size, room - size, (off_t)size);
		size += got > 0 ? (size_t)got : 0;
	}
	text[size] = '\0';
	return text;
}

char *file_text(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return NULL;
	char *text = keep(contents(fd));
	close(fd);
	return text;
}

char *scratch_path(const char *name)
{
	if (!scratch) {
		const char *parent = getenv("TMPDIR");
		scratch = mkdtemp(text_of("%s/lockloop-test-XXXXXX", parent ? parent : "/tmp"));
		scratch_owner = getpid();
		cr_assert_not_null(scratch);
	}
	return text_of("%s/%s", scratch, name);
}

char *scratch_file(const char *name, const void *bytes, size_t size)
{
	char *path = scratch_path(name);
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
	cr_assert(fd >= 0 && write(fd, bytes, size) == (ssize_t)size);
	close(fd);
	return path;
}

size_t occurrences(const char *text, const char *part)
{
	size_t count = 0;
	for (; (text = strstr(text, part)); text += strlen(part))
		count++;
	return count;
}

static int memory_file(const char *text, int flags)
{
	int fd = memfd_create("lockloop-test", MFD_CLOEXEC);
	cr_assert(fd >= 0 && pwrite(fd, text, strlen(text), 0) >= 0);
	fcntl(fd, F_SETFL, flags);
	return fd;
}

static _Noreturn void become(struct launch launch, int input, struct process process)
{
	sigset_t none;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	for (int number = 1; number < SIGRTMIN; number++)
		signal(number, SIG_DFL);
	setpgid(0, 0);
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	dup2(input, STDIN_FILENO);
	dup2(process.out_fd, STDOUT_FILENO);
	dup2(process.err_fd, STDERR_FILENO);
	closefrom(3);
	for (const char *const *entry = launch.env; entry && *entry; entry++)
		putenv((char *)*entry);
	execvp(launch.argv[0], (char *const *)launch.argv);
	perror(launch.argv[0]);
	_exit(127);
}

struct process process_start(struct launch launch)
{
	int input = memory_file(launch.input ? launch.input : "", 0);
	struct process process = {.out_fd = memory_file("", O_APPEND),
				  .err_fd = memory_file("", O_APPEND),
				  .seconds = launch.seconds ? launch.seconds : 20};
	process.pid = fork();
	if (process.pid == 0)
		become(launch, input, process);
	cr_assert_gt(process.pid, 0);
	setpgid(process.pid, process.pid);
	close(input);
	return process;
}

/* Sleeps a moment. False once `seconds` have passed since the first call with this `deadline`. */
static bool time_remains(time_t *deadline, int seconds)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	if (!*deadline)
		*deadline = now.tv_sec + seconds;
	usleep(1000);
	return now.tv_sec <= *deadline;
}

bool process_await(const struct process *process, int fd, const char *text)
{
	time_t deadline = 0;
	bool found;
	do {
		char *so_far = contents(fd);
		found = strstr(so_far, text) != NULL;
		free(so_far);
	} while (!found && time_remains(&deadline, process->seconds));
	return found;
}

struct outcome process_finish(struct process process)
{
	time_t deadline = 0;
	siginfo_t end = {0};
	while (waitid(P_PID, (id_t)process.pid, &end, WEXITED | WNOHANG | WNOWAIT) == 0 &&
	       !end.si_pid && time_remains(&deadline, process.seconds))
		continue;
	kill(-process.pid, SIGKILL);
	kill(process.pid, SIGKILL);
	waitpid(process.pid, NULL, 0);

	struct outcome outcome = {TIMED_OUT, keep(contents(process.out_fd)),
				  keep(contents(process.err_fd))};
	if (end.si_pid)
		outcome.status = end.si_status + (end.si_code == CLD_EXITED ? 0 : 128);
	close(process.out_fd);
	close(process.err_fd);
	return outcome;
}

struct outcome process_run(struct launch launch)
{
	return process_finish(process_start(launch));
}
