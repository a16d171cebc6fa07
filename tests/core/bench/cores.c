/* Compares liblockcore with glibc, nsync and Concurrency Kit. Threads take and release one lock
 * as fast as they can; the figure is wall time over the total count, in nanoseconds.
 *
 * usage: cores [MILLISECONDS [ROUNDS]] */
#include "config.h"

#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifdef HAVE_CK
#include <ck_brlock.h>
#include <ck_spinlock.h>
#endif
#ifdef HAVE_NSYNC
#include <nsync.h>
#endif

#define LINE __attribute__((aligned(128)))
#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { BATCH = 256, MOST_THREADS = 8, MOST_ROUNDS = 99, WRITE_EVERY = 16 };

static const unsigned thread_counts[] = {1, 2, MOST_THREADS};

/* Each lock has the same place, beside the data that it guards. */
static struct {
	union {
		Lock lock;
		QLock qlock;
		RWLock rwlock;
		struct rmlock rm;
		pthread_spinlock_t spin;
		pthread_mutex_t mutex;
		pthread_rwlock_t glibc_rwlock;
#ifdef HAVE_CK
		ck_spinlock_fas_t fas;
		ck_brlock_t brlock;
#endif
#ifdef HAVE_NSYNC
		nsync_mu mu;
#endif
	};
	volatile unsigned long data;
} LINE shared;

static LINE atomic_bool stop;
static LINE pthread_barrier_t start;

struct worker {
	pthread_t thread;
	unsigned long operations, writes;
#ifdef HAVE_CK
	ck_brlock_reader_t reader;
#endif
} LINE;

#define WRITE(take, release) (take, shared.data++, release, writes++)
#define READ(take, release) (take, (void)shared.data, release)
#define WORKLOAD(name, operation)                                             \
	static void *name(void *argument)                                     \
	{                                                                     \
		struct worker *self = argument;                               \
		__attribute__((unused)) struct rm_priotracker tracker;        \
		unsigned long writes = 0;                                     \
		pthread_barrier_wait(&start);                                 \
		do {                                                          \
			for (unsigned i = 0; i < BATCH; i++)                  \
				(void)(operation);                            \
			self->operations += BATCH;                            \
		} while (!atomic_load_explicit(&stop, memory_order_relaxed)); \
		self->writes = writes;                                        \
		return NULL;                                                  \
	}
#define MIXED(write, read) (i % WRITE_EVERY ? (void)(read) : (void)(write))

/* Computes for a while inside the lock, and three times as long outside. */
#define WORKING(take, release) (WRITE((take, compute(100)), release), compute(300))

/* One copy for all, since the speed of so small a loop depends on where it lies. */
static __attribute__((noinline, aligned(64))) void compute(unsigned steps)
{
	for (unsigned long value = 1; steps--; value *= 3)
		__asm__ volatile("" : "+r"(value));
}

#define RWLOCK_READ READ(rlock(&shared.rwlock), runlock(&shared.rwlock))
#define GLIBC_UNLOCK pthread_rwlock_unlock(&shared.glibc_rwlock)
#define GLIBC_READ READ(pthread_rwlock_rdlock(&shared.glibc_rwlock), GLIBC_UNLOCK)

WORKLOAD(our_lock, WRITE(lock(&shared.lock), unlock(&shared.lock)))
WORKLOAD(our_qlock, WRITE(qlock(&shared.qlock), qunlock(&shared.qlock)))
WORKLOAD(our_working, WORKING(qlock(&shared.qlock), qunlock(&shared.qlock)))
WORKLOAD(our_read, RWLOCK_READ)
WORKLOAD(our_mixed, MIXED(WRITE(wlock(&shared.rwlock), wunlock(&shared.rwlock)), RWLOCK_READ))
WORKLOAD(our_rm, READ(rm_rlock(&shared.rm, &tracker), rm_runlock(&shared.rm, &tracker)))
WORKLOAD(glibc_spin, WRITE(pthread_spin_lock(&shared.spin), pthread_spin_unlock(&shared.spin)))
WORKLOAD(glibc_mutex, WRITE(pthread_mutex_lock(&shared.mutex), pthread_mutex_unlock(&shared.mutex)))
WORKLOAD(glibc_working,
	 WORKING(pthread_mutex_lock(&shared.mutex), pthread_mutex_unlock(&shared.mutex)))
WORKLOAD(glibc_read, GLIBC_READ)
WORKLOAD(glibc_mixed,
	 MIXED(WRITE(pthread_rwlock_wrlock(&shared.glibc_rwlock), GLIBC_UNLOCK), GLIBC_READ))

static void init_spin(struct worker *workers, unsigned count)
{
	(void)workers;
	(void)count;
	pthread_spin_init(&shared.spin, PTHREAD_PROCESS_PRIVATE);
}

static void init_rm(struct worker *workers, unsigned count)
{
	(void)workers;
	(void)count;
	rm_init(&shared.rm, "bench");
}

#ifdef HAVE_NSYNC
#define NSYNC_READ READ(nsync_mu_rlock(&shared.mu), nsync_mu_runlock(&shared.mu))
#define NSYNC_WRITE WRITE(nsync_mu_lock(&shared.mu), nsync_mu_unlock(&shared.mu))
WORKLOAD(nsync_write, NSYNC_WRITE)
WORKLOAD(nsync_working, WORKING(nsync_mu_lock(&shared.mu), nsync_mu_unlock(&shared.mu)))
WORKLOAD(nsync_read, NSYNC_READ)
WORKLOAD(nsync_mixed, MIXED(NSYNC_WRITE, NSYNC_READ))
#endif

#ifdef HAVE_CK
WORKLOAD(ck_spin, WRITE(ck_spinlock_fas_lock_eb(&shared.fas), ck_spinlock_fas_unlock(&shared.fas)))
WORKLOAD(ck_read, READ(ck_brlock_read_lock(&shared.brlock, &self->reader),
		       ck_brlock_read_unlock(&self->reader)))

/* ck_brlock is inline, and a lock that a preloaded checker can replace cannot be. These show what
 * it would cost behind the same two indirect calls. */
static void ck_take(ck_brlock_t *brlock, ck_brlock_reader_t *reader)
{
	ck_brlock_read_lock(brlock, reader);
}

static void ck_release(ck_brlock_reader_t *reader)
{
	ck_brlock_read_unlock(reader);
}

static void (*volatile call_take)(ck_brlock_t *, ck_brlock_reader_t *) = ck_take;
static void (*volatile call_release)(ck_brlock_reader_t *) = ck_release;
WORKLOAD(ck_called, READ(call_take(&shared.brlock, &self->reader), call_release(&self->reader)))

static void init_brlock(struct worker *workers, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		ck_brlock_read_register(&shared.brlock, &workers[i].reader);
}
#endif

struct contestant {
	const char *name;
	bool ours; /* the rows that follow are compared with it */
	void *(*work)(void *);
	void (*init)(struct worker *workers, unsigned count); /* after zeroing; may be NULL */
};

static const struct contestant contestants[] = {
	{"Lock", true, our_lock, NULL},
	{"glibc spin lock", false, glibc_spin, init_spin},
#ifdef HAVE_CK
	{"ck_spinlock, inline", false, ck_spin, NULL},
#endif
	{"QLock", true, our_qlock, NULL},
	{"glibc mutex", false, glibc_mutex, NULL},
#ifdef HAVE_NSYNC
	{"nsync_mu", false, nsync_write, NULL},
#endif
	{"QLock, with work", true, our_working, NULL},
	{"glibc mutex", false, glibc_working, NULL},
#ifdef HAVE_NSYNC
	{"nsync_mu", false, nsync_working, NULL},
#endif
	{"RWLock, reads", true, our_read, NULL},
	{"glibc rwlock", false, glibc_read, NULL},
#ifdef HAVE_NSYNC
	{"nsync_mu", false, nsync_read, NULL},
#endif
	{"RWLock, 1 write in 16", true, our_mixed, NULL},
	{"glibc rwlock", false, glibc_mixed, NULL},
#ifdef HAVE_NSYNC
	{"nsync_mu", false, nsync_mixed, NULL},
#endif
	{"rmlock, reads", true, our_rm, init_rm},
	{"glibc rwlock", false, glibc_read, NULL},
#ifdef HAVE_CK
	{"ck_brlock, inline", false, ck_read, init_brlock},
	{"ck_brlock, called", false, ck_called, init_brlock},
#endif
};

static double times[COUNT(contestants)][COUNT(thread_counts)][MOST_ROUNDS];

static double now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static _Noreturn void die(const char *name, const char *why)
{
	fprintf(stderr, "cores: %s: %s\n", name, why);
	exit(1);
}

static double measure(const struct contestant *contestant, unsigned count, long ms)
{
	struct worker workers[MOST_THREADS] = {0};
	memset(&shared, 0, sizeof shared);
	if (contestant->init)
		contestant->init(workers, count);
	stop = false;
	pthread_barrier_init(&start, NULL, count + 1);
	for (unsigned i = 0; i < count; i++)
		if (pthread_create(&workers[i].thread, NULL, contestant->work, &workers[i]))
			die(contestant->name, "cannot start a thread");
	double began = now();
	pthread_barrier_wait(&start);
	nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL);
	double ended = now();
	stop = true;

	unsigned long operations = 0, writes = 0;
	for (unsigned i = 0; i < count; i++) {
		pthread_join(workers[i].thread, NULL);
		operations += workers[i].operations;
		writes += workers[i].writes;
	}
	pthread_barrier_destroy(&start);
	if (writes != shared.data)
		die(contestant->name, "lost an update");
	return (ended - began) / (double)operations;
}

static int by_value(const void *left, const void *right)
{
	double a = *(const double *)left, b = *(const double *)right;
	return (a > b) - (a < b);
}

static double median(double *values, long count)
{
	qsort(values, (size_t)count, sizeof *values, by_value);
	return values[count / 2];
}

static void print_table(long ms, long rounds)
{
	printf("ns per lock and unlock, median of %ld rounds of %ld ms.\n", rounds, ms);
	printf("In brackets: that time over ours, so above 1 means that ours is faster.\n\n");
	printf("%-22s", "threads");
	for (size_t t = 0; t < COUNT(thread_counts); t++)
		printf("%8u%9s", thread_counts[t], "");
	for (size_t c = 0, ours = 0; c < COUNT(contestants); c++) {
		ours = contestants[c].ours ? c : ours;
		printf(c == ours ? "\n%-22s" : "\n  %-20s", contestants[c].name);
		for (size_t t = 0; t < COUNT(thread_counts); t++) {
			double time = median(times[c][t], rounds);
			if (c == ours)
				printf("%8.1f%9s", time, "");
			else
				printf("%8.1f (%5.2f) ", time,
				       time / median(times[ours][t], rounds));
		}
	}
	printf("\n\nTarget for QLock with work: %.1f in glibc's row at %d threads.\n", 0.9,
	       MOST_THREADS);
}

static long number(const char *text, long most)
{
	char *end;
	long value = strtol(text, &end, 10);
	if (*end || value < 1 || value > most)
		die(text, "usage: cores [MILLISECONDS (1 to 60000) [ROUNDS (1 to 99)]]");
	return value;
}

int main(int argc, char **argv)
{
	long ms = argc > 1 ? number(argv[1], 60000) : 100;
	long rounds = argc > 2 ? number(argv[2], MOST_ROUNDS) : 5;
	/* Rounds go outermost, so that a noisy moment spoils one sample of each, not all of one. */
	for (long round = 0; round < rounds; round++)
		for (size_t c = 0; c < COUNT(contestants); c++)
			for (size_t t = 0; t < COUNT(thread_counts); t++)
				times[c][t][round] = measure(&contestants[c], thread_counts[t], ms);
	print_table(ms, rounds);
	return 0;
}
