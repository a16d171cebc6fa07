/* usage: exercise WORKLOAD THREADS OPERATIONS
 * Each thread does that many operations. Prints the whole time divided by it, in nanoseconds. */
#include "tests/bench/workloads.h"

#include <err.h>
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

static uint64_t parse_count(const char *text, uint64_t most)
{
	char *end;
	uint64_t count = strtoull(text, &end, 10);
	if (*end || count < 1 || count > most)
		errx(2, "'%s' is not a number from 1 to %lu", text, most);
	return count;
}

static void choose(const char *name)
{
	for (size_t i = 0; i < workload_count; i++)
		if (strcmp(name, workloads[i].name) == 0)
			operation = workloads[i].operation;
	if (!operation)
		errx(2, "there is no workload '%s'", name);
}

int main(int argc, char **argv)
{
	if (argc != 4)
		errx(2, "usage: exercise WORKLOAD THREADS OPERATIONS");
	choose(argv[1]);
	uint64_t count = parse_count(argv[2], THREADS_MOST);
	operations = parse_count(argv[3], INT64_MAX);

	pthread_t threads[THREADS_MOST];
	struct timespec begin, end;
	clock_gettime(CLOCK_MONOTONIC, &begin);
	for (uint64_t i = 0; i < count; i++) {
		lanes[i].random = i;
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
