/* Correct programs that load the checker's tables, at any size. */
#pragma once

#include <stddef.h>

/* What a workload has alive at one time. */
struct census {
	long threads, locks, edges;
};

struct workload {
	const char *name;
	struct census (*run)(long size);
	long full_size;
};

extern const struct workload workloads[];
extern const size_t workload_count;

struct census run_workload(const char *name, long size);
/* The memory that the checker may add for them, in KiB. */
long allowance(struct census census);
