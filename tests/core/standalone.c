/* Runs the cores' tests without Criterion, whose workers cannot start under qemu-user.
 *
 * usage: standalone [PREFIX] */
#ifndef STANDALONE
#define STANDALONE
#endif
#include "tests/core/harness.h"

#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_TESTS = 256, SKIPPED = 77 };

static struct test {
	const char *name;
	void (*run)(void);
} tests[MOST_TESTS];
static size_t test_count;
static const char *running;

void standalone_add(const char *name, void (*test)(void))
{
	CHECK(test_count < MOST_TESTS);
	tests[test_count++] = (struct test){name, test};
}

void skip(const char *reason)
{
	dprintf(STDOUT_FILENO, "SKIP %s: %s\n", running, reason);
	_exit(SKIPPED);
}

static int wait_status(const struct test *test)
{
	running = test->name;
	pid_t child = fork();
	if (child == 0) {
		limit_time();
		test->run();
		_exit(0);
	}
	int status;
	CHECK(child > 0 && waitpid(child, &status, 0) == child);
	return status;
}

int main(int argc, char **argv)
{
	const char *prefix = argc > 1 ? argv[1] : "";
	unsigned passed = 0, failed = 0, skipped = 0;
	for (const struct test *test = tests; test < tests + test_count; test++) {
		if (strncmp(test->name, prefix, strlen(prefix)) != 0)
			continue;
		int status = wait_status(test);
		if (status == 0) {
			passed++;
		} else if (WIFEXITED(status) && WEXITSTATUS(status) == SKIPPED) {
			skipped++;
		} else {
			dprintf(STDOUT_FILENO, "FAIL %s: wait status %#x\n", test->name, status);
			failed++;
		}
	}
	printf("%u passed, %u failed, %u skipped\n", passed, failed, skipped);
	return failed || !passed;
}
