/* usage: stopwatch FILE TIMES [NAME=VALUE...] COMMAND [ARGUMENT...]
 * Runs the command that many times, and writes the mean nanoseconds and the peak resident KiB to
 * FILE. A child's peak is never below its parent's size, so the parent has to be this small. */
#include <err.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long nanoseconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000 + now.tv_nsec;
}

static void run(char **command)
{
	pid_t child;
	int status, error = posix_spawnp(&child, command[0], NULL, NULL, command, environ);
	if (error)
		errx(1, "%s: %s", command[0], strerror(error));
	if (waitpid(child, &status, 0) < 0)
		err(1, "waitpid");
	if (WIFSIGNALED(status))
		errx(1, "%s: %s", command[0], strsignal(WTERMSIG(status)));
	if (WEXITSTATUS(status) != 0)
		errx(1, "%s: status %d", command[0], WEXITSTATUS(status));
}

int main(int argc, char **argv)
{
	long times = argc > 3 ? strtol(argv[2], NULL, 10) : 0;
	if (times < 1)
		errx(2, "usage: stopwatch FILE TIMES [NAME=VALUE...] COMMAND [ARGUMENT...]");
	char **command = argv + 3;
	while (command[1] && strchr(command[0], '='))
		putenv(*command++);

	long begin = nanoseconds();
	for (long i = 0; i < times; i++)
		run(command);
	long elapsed = nanoseconds() - begin;

	struct rusage usage;
	getrusage(RUSAGE_CHILDREN, &usage);
	FILE *file = fopen(argv[1], "w");
	if (!file || fprintf(file, "%ld %ld\n", elapsed / times, usage.ru_maxrss) < 0 ||
	    fclose(file))
		err(1, "%s", argv[1]);
	return 0;
}
