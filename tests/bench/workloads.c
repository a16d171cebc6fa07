#include "tests/bench/workloads.h"

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum { CALL_DEPTH = 20, NEIGHBOURS = 500, SHARED_MOST = 1000000 };

/* Pages that a workload does not touch cost nothing. */
static pthread_mutex_t shared[SHARED_MOST];

OWN_FRAME void flat(struct lane *lane)
{
	under(lane, lane->mutexes);
	stay();
}

/* One private GMutex. GLib is loaded at the first call, so that the build does not need it. */
static OWN_FRAME void gmutex(struct lane *lane)
{
	static _Thread_local void (*lock)(void *), (*unlock)(void *);
	static _Thread_local uint64_t mutex;
	if (!lock) {
		void *glib = dlopen("libglib-2.0.so.0", RTLD_NOW);
		if (!glib) {
			fprintf(stderr, "%s\n", dlerror());
			exit(1);
		}
		lock = (void (*)(void *))dlsym(glib, "g_mutex_lock");
		unlock = (void (*)(void *))dlsym(glib, "g_mutex_unlock");
	}
	lock(&mutex);
	lane->completed++;
	unlock(&mutex);
	stay();
}

static OWN_FRAME void nested(struct lane *lane)
{
	pthread_mutex_lock(&lane->mutexes[2]);
	under_two(lane, &lane->mutexes[1], &lane->mutexes[0]);
	pthread_mutex_unlock(&lane->mutexes[2]);
	stay();
}

static OWN_FRAME void nested_below(struct lane *lane, unsigned calls)
{
	if (calls == 0)
		nested(lane);
	else
		nested_below(lane, calls - 1);
	stay();
}

static void deep(struct lane *lane)
{
	nested_below(lane, CALL_DEPTH);
}

static void reader(struct lane *lane)
{
	pthread_rwlock_rdlock(&lane->rwlock);
	lane->completed++;
	pthread_rwlock_unlock(&lane->rwlock);
}

static void contended(struct lane *lane)
{
	static volatile uint64_t guarded;
	pthread_mutex_lock(shared);
	guarded = guarded + 1;
	pthread_mutex_unlock(shared);
	lane->completed++;
}

/* Every operation sleeps on a condition variable, and wakes the others. */
static void turns(struct lane *lane)
{
	static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
	static uint64_t turn;
	pthread_mutex_lock(shared);
	while (turn % lane->count != lane->index)
		pthread_cond_wait(&changed, shared);
	turn++;
	pthread_cond_broadcast(&changed);
	pthread_mutex_unlock(shared);
	lane->completed++;
}

/* One of many rows, under the table's lock. */
static void table(struct lane *lane)
{
	under_two(lane, lane->mutexes, &shared[random_below(lane, lane->size)]);
}

/* The reverse: one lock, such as an allocator's, under each of many. */
static void inner(struct lane *lane)
{
	under_two(lane, &shared[random_below(lane, lane->size)], lane->mutexes);
}

/* A row under two other locks, so that each order has a gate. */
static void gated(struct lane *lane)
{
	pthread_mutex_lock(&lane->mutexes[1]);
	table(lane);
	pthread_mutex_unlock(&lane->mutexes[1]);
}

static void ignore(int number)
{
	(void)number;
}

/* One of many locks, in a program that has a signal handler. */
static void handled(struct lane *lane)
{
	if (lane->completed == 0)
		signal(SIGUSR1, ignore);
	under(lane, &shared[random_below(lane, lane->size)]);
}

/* Each account deals with the next NEIGHBOURS around a ring, so among 1,000 every pair occurs, and
 * the pairs grow in step with the accounts. The lower address is locked first. */
static void transfer(struct lane *lane)
{
	uint32_t payer = random_below(lane, lane->size);
	uint32_t payee = payer + 1 + random_below(lane, NEIGHBOURS);
	payee -= payee < lane->size ? 0 : lane->size;
	uint32_t lower = payer < payee ? payer : payee;
	under_two(lane, &shared[lower], &shared[payer + payee - lower]);
}

/* The locks are released in the order in which they were taken. */
static void handover(struct lane *lane)
{
	pthread_mutex_lock(&lane->mutexes[0]);
	pthread_mutex_lock(&lane->mutexes[1]);
	pthread_mutex_unlock(&lane->mutexes[0]);
	lane->completed++;
	pthread_mutex_unlock(&lane->mutexes[1]);
}

static void churn(struct lane *lane)
{
	pthread_mutex_t *newborn = malloc(sizeof(pthread_mutex_t));
	if (!newborn)
		abort();
	pthread_mutex_init(newborn, NULL);
	under_two(lane, lane->mutexes, newborn);
	pthread_mutex_destroy(newborn);
	free(newborn);
}

static void chain(struct lane *lane)
{
	unsigned length = lane->size;
	for (unsigned i = 0; i < length; i++)
		pthread_mutex_lock(&lane->mutexes[i]);
	lane->completed++;
	while (length > 0)
		pthread_mutex_unlock(&lane->mutexes[--length]);
}

/* The two workloads with a bug. The locks are private, so neither ever hangs. */

static void inversion(struct lane *lane)
{
	uint64_t first = lane->completed % 2;
	under_two(lane, &lane->mutexes[first], &lane->mutexes[1 - first]);
}

static void double_unlock(struct lane *lane)
{
	under(lane, lane->mutexes);
	pthread_mutex_unlock(lane->mutexes);
}

const struct workload lock_workloads[] = {
	{.name = "flat", .operation = flat},
	{.name = "gmutex", .operation = gmutex},
	{.name = "nested", .operation = nested},
	{.name = "deep", .operation = deep},
	{.name = "reader", .operation = reader},
	{.name = "contended", .operation = contended},
	{.name = "turns", .operation = turns},
	{"table", table, .size = 100000, 1, SHARED_MOST},
	{"inner", inner, .size = 1000, 1, SHARED_MOST},
	{"gated", gated, .size = 1000, 1, SHARED_MOST},
	{"handled", handled, .size = 1000, 1, SHARED_MOST},
	{"transfer", transfer, .size = 1000, NEIGHBOURS + 1, SHARED_MOST},
	{.name = "handover", .operation = handover},
	{.name = "churn", .operation = churn},
	{"chain", chain, .size = 4, 1, PRIVATE_LOCKS},
	{.name = "inversion", .operation = inversion},
	{.name = "double-unlock", .operation = double_unlock},
	{0},
};
