/* usage: exercise WORKLOAD[-SIZE] THREADS OPERATIONS
 * Each thread does that many operations. Prints the whole time divided by it, in nanoseconds. */
#include "tests/bench/workloads.h"

#include <err.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { THREADS_MOST = 256 };

static struct lane lanes[THREADS_MOST];
static void (*operation)(struct lane *);
static uint64_t operations;

static void *run_lane(void *lane)
{
	for (uint64_t left = operations; left > 0; left--)
		operation(lane);
	return NULL;
}

static uint64_t parse_count(const char *text, uint64_t least, uint64_t most)
{
	char *end;
	uint64_t count = strtoull(text, &end, 10);
	if (*end || count < least || count > most)
		errx(2, "'%s' is not a number from %lu to %lu", text, least, most);
	return count;
}

static bool choose(const struct workload *workload, const char *name, uint32_t *size)
{
	for (; workload->name; workload++) {
		size_t length = strlen(workload->name);
		if (strncmp(name, workload->name, length) != 0)
			continue;
		if (name[length] == '\0')
			*size = workload->size;
		else if (name[length] == '-' && workload->size)
			*size = (uint32_t)parse_count(name + length + 1, workload->least,
						      workload->most);
		else
			continue;
		operation = workload->operation;
		return true;
	}
	return false;
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: exercise WORKLOAD[-SIZE] THREADS OPERATIONS");
	uint32_t size;
	if (!choose(lock_workloads, argv[1], &size) && !choose(stack_workloads, argv[1], &size))
		errx(2, "there is no workload '%s'", argv[1]);
	uint64_t count = parse_count(argv[2], 1, THREADS_MOST);
	operations = parse_count(argv[3], 1, INT64_MAX);

	pthread_t threads[THREADS_MOST];
	struct timespec begin, end;
	clock_gettime(CLOCK_MONOTONIC, &begin);
	for (uint64_t i = 0; i < count; i++) {
		lanes[i].random = lanes[i].index = (uint32_t)i;
		lanes[i].count = (uint32_t)count;
		lanes[i].size = size;
		if (pthread_create(&threads[i], NULL, run_lane, &lanes[i]) != 0)
			errx(1, "cannot start thread %lu", i);
	}
	for (uint64_t i = 0; i < count; i++)
		if (pthread_join(threads[i], NULL) != 0 || lanes[i].completed != operations)
			errx(1, "thread %lu did not do its work", i);
	clock_gettime(CLOCK_MONOTONIC, &end);
	long elapsed = (end.tv_sec - begin.tv_sec) * 1000000000 + end.tv_nsec - begin.tv_nsec;
	printf("%.2f\n", (double)elapsed / (double)operations);
	return 0;
}
