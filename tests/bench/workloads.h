/* Patterns of pthread lock use, for timing with and without a checker. */
#pragma once

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

enum { PRIVATE_LOCKS = 64 };

/* What one thread owns. No two lanes share a cache line. */
struct lane {
	_Alignas(128) uint64_t completed;
	uint64_t random;
	pthread_rwlock_t rwlock;
	pthread_mutex_t mutexes[PRIVATE_LOCKS];
};

struct workload {
	const char *name;
	void (*operation)(struct lane *lane); /* adds 1 to lane->completed */
};

extern const struct workload workloads[];
extern const size_t workload_count;
