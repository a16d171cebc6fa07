/* Patterns of pthread lock use, for timing with and without a checker. */
#pragma once

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

enum { PRIVATE_LOCKS = 320 };

/* What one thread owns. No two lanes share a cache line. */
struct lane {
	_Alignas(128) uint64_t completed;
	uint64_t random;
	uint32_t size;         /* the workload's */
	uint32_t index, count; /* of the lanes */
	void *own;             /* for the workload to use */
	pthread_rwlock_t rwlock;
	pthread_mutex_t mutexes[PRIVATE_LOCKS];
};

struct workload {
	const char *name;
	void (*operation)(struct lane *lane); /* adds 1 to lane->completed */
	uint32_t size, least, most;           /* its usual size, and the range; 0 if it has none */
};

/* Each list ends in one without a name. */
extern const struct workload lock_workloads[], stack_workloads[];

#define OWN_FRAME __attribute__((noinline))
#define INLINE static inline __attribute__((always_inline))

/* Ends a function whose last call must not become a jump, so that its frame is on the stack. */
INLINE void stay(void)
{
	__asm__ volatile("");
}

INLINE uint32_t random_below(struct lane *lane, uint32_t bound)
{
	lane->random = lane->random * UINT64_C(0xd1342543de82ef95) + 1;
	return (uint32_t)(((lane->random >> 32) * bound) >> 32);
}

INLINE void under(struct lane *lane, pthread_mutex_t *mutex)
{
	pthread_mutex_lock(mutex);
	lane->completed++;
	pthread_mutex_unlock(mutex);
}

INLINE void under_two(struct lane *lane, pthread_mutex_t *first, pthread_mutex_t *second)
{
	pthread_mutex_lock(first);
	under(lane, second);
	pthread_mutex_unlock(first);
}

/* One private mutex. */
void flat(struct lane *lane);
