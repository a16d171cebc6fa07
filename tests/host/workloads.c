#include "tests/host/workloads.h"

#include "tests/host/host.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* Short-lived locks take turns in this many places, as they would in a heap. */
enum { PLACES = 1024 };

static pthread_mutex_t *new_locks(long count)
{
	pthread_mutex_t *locks = calloc((size_t)count, sizeof(pthread_mutex_t));
	CHECK(locks);
	return locks;
}

static long *shuffled(long count)
{
	long *order = calloc((size_t)count, sizeof *order);
	CHECK(order);
	uint64_t random = 1;
	for (long i = 0; i < count; i++) {
		random = random * UINT64_C(6364136223846793005) + 1;
		long other = (long)(random >> 33) % (i + 1);
		order[i] = order[other];
		order[other] = i;
	}
	return order;
}

static struct census rounds(long count, bool outer, bool destroys)
{
	static pthread_mutex_t places[PLACES];
	for (long i = 0; i < count; i++) {
		pthread_mutex_t *lock = &places[i % PLACES];
		if (destroys)
			OK(pthread_mutex_init(lock, NULL));
		else
			*lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
		nest(outer ? lock : &left, outer ? &left : lock);
		if (destroys)
			OK(pthread_mutex_destroy(lock));
	}
	return (struct census){1, PLACES, PLACES};
}

static struct census inner_destroyed(long count)
{
	return rounds(count, false, true);
}

static struct census inner_dropped(long count)
{
	return rounds(count, false, false);
}

static struct census outer_destroyed(long count)
{
	return rounds(count, true, true);
}

static struct census outer_dropped(long count)
{
	return rounds(count, true, false);
}

/* No address comes twice, so only a search for dead locks frees anything. */
static struct census outer_dropped_far_apart(long count)
{
	size_t size = (size_t)count * sizeof(pthread_mutex_t);
	pthread_mutex_t *locks = mmap(NULL, size, PROT_READ | PROT_WRITE,
				      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	CHECK(locks != MAP_FAILED);
	madvise(locks, size, MADV_NOHUGEPAGE);
	for (long i = 1; i <= count; i++) {
		nest(&locks[i - 1], &left);
		if (i % (8L * PLACES) == 0)
			OK(munmap(&locks[i - 8L * PLACES], 8 * sizeof(pthread_mutex_t[PLACES])));
	}
	return (struct census){1, 8L * PLACES, 8L * PLACES};
}

static void *live_briefly(void *unused)
{
	nest(&left, &right);
	nest_new_locks();
	return unused;
}

static struct census short_threads(long count)
{
	for (long i = 0; i < count; i++) {
		pthread_t thread;
		OK(pthread_create(&thread, NULL, live_briefly, NULL));
		OK(pthread_join(thread, NULL));
	}
	return (struct census){2, 4, 2};
}

static struct census locks_in_pairs(long count)
{
	pthread_mutex_t *locks = new_locks(count);
	for (long i = 0; i + 1 < count; i += 2)
		nest(&locks[i], &locks[i + 1]);
	free(locks);
	return (struct census){1, count, count / 2};
}

static struct census locks_between_two(long count)
{
	pthread_mutex_t *locks = new_locks(count);
	for (long i = 0; i < count; i++) {
		nest(&left, &locks[i]);
		nest(&locks[i], &right);
	}
	free(locks);
	return (struct census){1, count, 2 * count};
}

/* Hand over hand along a list whose order is not that of the addresses. */
static struct census locks_in_a_list(long count)
{
	pthread_mutex_t *locks = new_locks(count);
	long *order = shuffled(count);
	for (long i = 1; i < count; i++)
		nest(&locks[order[i - 1]], &locks[order[i]]);
	free(order);
	free(locks);
	return (struct census){1, count, count};
}

/* The same list, with its links first seen in any order. */
static struct census locks_in_a_list_at_random(long count)
{
	pthread_mutex_t *locks = new_locks(count);
	long *order = shuffled(count), *links = shuffled(count - 1);
	for (long i = 0; i < count - 1; i++)
		nest(&locks[order[links[i]]], &locks[order[links[i] + 1]]);
	free(links);
	free(order);
	free(locks);
	return (struct census){1, count, count};
}

static struct census edges_among_few_locks(long count)
{
	enum { SIDE = 1000 };
	pthread_mutex_t *locks = new_locks(2L * SIDE);
	for (long i = 0; i < count; i++)
		nest(&locks[i % SIDE], &locks[SIDE + i / SIDE % SIDE]);
	free(locks);
	return (struct census){1, 2L * SIDE, count};
}

/* Each lock is taken under all before it. Of those edges the checker keeps eight. */
static struct census held_at_once(long count)
{
	pthread_mutex_t *locks = new_locks(count);
	long *order = shuffled(count);
	for (int pass = 0; pass < 3; pass++) {
		for (long i = 0; i < count; i++)
			take(&locks[i]);
		for (long i = 0; i < count; i++)
			release(&locks[pass == 0 ? order[i] : pass == 1 ? i : count - 1 - i]);
	}
	free(order);
	free(locks);
	return (struct census){1, count, 8 * count};
}

static pthread_barrier_t all_alive;

static void *live_with_the_others(void *unused)
{
	nest(&left, &right);
	pthread_barrier_wait(&all_alive);
	nest(&left, &right);
	return unused;
}

/* All of them block on one mutex first. */
static struct census live_threads(long count)
{
	pthread_t *threads = calloc((size_t)count, sizeof *threads);
	pthread_attr_t attributes;
	CHECK(threads);
	OK(pthread_attr_init(&attributes) | pthread_attr_setstacksize(&attributes, 1 << 17));
	OK(pthread_barrier_init(&all_alive, NULL, (unsigned)count));
	take(&left);
	for (long i = 0; i < count; i++)
		OK(pthread_create(&threads[i], &attributes, live_with_the_others, NULL));
	release(&left);
	for (long i = 0; i < count; i++)
		OK(pthread_join(threads[i], NULL));
	free(threads);
	return (struct census){count + 1, 2, 1};
}

#define WORKLOAD(name, full_size)      \
	{                              \
#name, name, full_size \
	}
const struct workload workloads[] = {
	WORKLOAD(inner_destroyed, 100000000),
	WORKLOAD(inner_dropped, 100000000),
	WORKLOAD(outer_destroyed, 100000000),
	WORKLOAD(outer_dropped, 100000000),
	WORKLOAD(outer_dropped_far_apart, 10000000),
	WORKLOAD(short_threads, 100000),
	WORKLOAD(locks_in_pairs, 1000000),
	WORKLOAD(locks_between_two, 1000000),
	WORKLOAD(locks_in_a_list, 1000000),
	/* Keeping the ranks of this one takes more than linear time. */
	WORKLOAD(locks_in_a_list_at_random, 1000000),
	WORKLOAD(edges_among_few_locks, 1000000),
	WORKLOAD(held_at_once, 10000),
	WORKLOAD(live_threads, 2000),
};
const size_t workload_count = COUNT_OF(workloads);

struct census run_workload(const char *name, long size)
{
	for (size_t i = 0; i < workload_count; i++)
		if (strcmp(workloads[i].name, name) == 0)
			return workloads[i].run(size);
	scenario_fail(__FILE__, __LINE__, "the workload exists");
}

long allowance(struct census census)
{
	return 2048 + 32 * census.threads + (128 * census.locks + 64 * census.edges) / 1024;
}
