/* Runs each workload at a hundredth, a tenth and all of its full size, unwatched and watched, and
 * prints the time and the peak memory that the checker adds.
 *
 *	[WORKLOAD=GLOB] limits table */
#include "tests/host/host.h"
#include "tests/host/workloads.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct sample {
	double seconds;
	long peak;
	struct census census;
};

static double now(void)
{
	struct timespec time = ms_from_now(CLOCK_MONOTONIC, 0);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

/* Started by sample_of. */
SCENARIO(one_run, SILENT)
{
	const char *name = getenv("WORKLOAD"), *size = getenv("SIZE");
	CHECK(name && size);
	double began = now();
	struct sample sample = {.census = run_workload(name, strtol(size, NULL, 10))};
	sample.seconds = now() - began;
	sample.peak = status_figure("VmHWM:");
	CHECK(write(STDOUT_FILENO, &sample, sizeof sample) == sizeof sample);
}

static struct sample sample_of(const char *name, long size, const char *preload)
{
	char number[24];
	int ends[2];
	snprintf(number, sizeof number, "%ld", size);
	OK(pipe(ends));
	pid_t child = fork();
	if (child == 0) {
		dup2(ends[1], STDOUT_FILENO);
		setenv("LD_PRELOAD", preload, true);
		setenv("WORKLOAD", name, true);
		setenv("SIZE", number, true);
		execl("/proc/self/exe", "limits", "one_run", NULL);
		_exit(127);
	}
	struct sample sample;
	OK(close(ends[1]));
	CHECK(read(ends[0], &sample, sizeof sample) == sizeof sample && reap(child) == 0);
	OK(close(ends[0]));
	return sample;
}

static void print_row(const char *name, long size)
{
	struct sample plain = sample_of(name, size, "");
	struct sample watched = sample_of(name, size, BUILD_DIR "/.libs/liblockloop.so");
	long added = watched.peak - plain.peak, allowed = allowance(watched.census);
	printf("%-26s %10ld %10.0f %8.1f %10ld %10.1f %10ld%s\n", name, size,
	       watched.seconds * 1e9 / (double)size, watched.seconds / plain.seconds, added,
	       (double)added * 1024 / (double)size, allowed, added > allowed ? "  over" : "");
	fflush(stdout);
}

SCENARIO(table, SILENT)
{
	const char *wanted = getenv("WORKLOAD");
	printf("%-26s %10s %10s %8s %10s %10s %10s\n", "workload", "size", "ns each", "x plain",
	       "added KiB", "B each", "budget KiB");
	fflush(stdout);
	for (const struct workload *w = workloads; w < workloads + workload_count; w++)
		for (long part = 100; part > 0 && (!wanted || !fnmatch(wanted, w->name, 0));
		     part /= 10)
			print_row(w->name, w->full_size / part);
}
