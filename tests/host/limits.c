/* Many locks and threads, and too little memory. bench/limits.c has the full sizes. */
#include "tests/host/host.h"
#include "tests/host/workloads.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* Anything that each round left behind would spend this budget, and cause a notice. */
#define LITTLE_MEMORY OPTIONS("memory_mb=3")

#define STILL_CHECKS_AFTER(name, size, ...)          \
	SCENARIO(name, NAMED_INVERSION, __VA_ARGS__) \
	{                                            \
		run_workload(#name, size);           \
		left = right = (pthread_mutex_t){0}; \
		invert();                            \
	}

STILL_CHECKS_AFTER(inner_destroyed, 300000, LITTLE_MEMORY)
STILL_CHECKS_AFTER(inner_dropped, 300000, LITTLE_MEMORY)
STILL_CHECKS_AFTER(outer_destroyed, 300000, LITTLE_MEMORY)
STILL_CHECKS_AFTER(outer_dropped, 300000, LITTLE_MEMORY)
STILL_CHECKS_AFTER(short_threads, 1000, LITTLE_MEMORY)
STILL_CHECKS_AFTER(locks_between_two, 100000, OPTIONS("memory_mb=48"))
STILL_CHECKS_AFTER(locks_in_a_list_at_random, 20000, OPTIONS("memory_mb=16"))
STILL_CHECKS_AFTER(held_at_once, 10000, OPTIONS("memory_mb=32"))
STILL_CHECKS_AFTER(live_threads, 300, OPTIONS("memory_mb=16:loop_ms=15000"))

enum { MANY = 10000 };
static pthread_mutex_t many[MANY];

static void take_many(void)
{
	for (int i = 0; i < MANY; i++)
		take(&many[i]);
}

static void release_many(void)
{
	for (int i = 0; i < MANY; i++)
		release(&many[i]);
}

SCENARIO(inversion_among_many_held_locks, INVERSION)
{
	take_many();
	release_many();
	nest(&many[MANY / 2 + 1], &many[MANY / 2]);
}

static void cross_from_right(void)
{
	take(&right);
	meet(2);
	await_stage(1);
	take(&left);
}

static void deadlock_after(void (*exhaust)(void))
{
	spawn(cross_from_right);
	take(&left);
	meet(2);
	release(&left);
	errno = EXDEV;
	exhaust();
	CHECK(errno == EXDEV);
	take(&left);
	reach_stage(1);
	take(&right);
}

static void make_many_edges(void)
{
	for (int step = 1; step < 30; step++)
		for (int i = step; i < MANY; i++)
			nest(&many[i - step], &many[i]);
}

SCENARIO(deadlock_is_found_past_the_budget, LITTLE_MEMORY, NOTICE("memory-budget"),
	 SHOWS("memory_mb=3"), ERROR("deadlock"), HANGS, STACK("take cross_from_right"))
{
	deadlock_after(make_many_edges);
}

static void refuse_memory(void)
{
	OK(setrlimit(RLIMIT_AS, &(struct rlimit){0, RLIM_INFINITY}));
	make_many_edges();
}

SCENARIO(deadlock_is_found_when_mmap_fails, NOTICE("memory-budget"), SHOWS("refused"),
	 ERROR("deadlock"), HANGS)
{
	deadlock_after(refuse_memory);
}

SCENARIO(budget_is_kept, OPTIONS("memory_mb=4"), NOTICE("memory-budget"))
{
	nest(&left, &right);
	long before = status_figure("VmData:");
	make_many_edges();
	take_many();
	release_many();
	CHECK(status_figure("VmData:") - before <= 4096);
}

static pthread_rwlock_t shelf = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
enum { CROWD = 150 };

static void use_every_kind_of_lock(void)
{
	pthread_spinlock_t spin;
	OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
	OK(pthread_rwlock_rdlock(&shelf));
	take(&left);
	OK(pthread_spin_lock(&spin));
	OK(pthread_spin_unlock(&spin));
	CHECK(pthread_cond_timedwait(&cond, &left, &(struct timespec){0}) == ETIMEDOUT);
	release(&left);
	OK(pthread_rwlock_unlock(&shelf));
}

static void use_locks_in_a_crowd(void)
{
	use_every_kind_of_lock();
	await_stage(1);
	use_every_kind_of_lock();
}

/* Most of these threads get no record, and most of the held locks no entry. */
SCENARIO(gaps_in_tracking_cause_no_false_report, OPTIONS("memory_mb=1"), NOTICE("memory-budget"))
{
	static struct actor crowd[CROWD];
	for (int i = 0; i < CROWD; i++)
		crowd[i] = spawn(use_locks_in_a_crowd);
	take_many();
	use_every_kind_of_lock();
	release_many();
	reach_stage(1);
	for (int i = 0; i < CROWD; i++)
		join(crowd[i]);
}

SCENARIO(report_needs_no_new_memory, INVERSION, ERROR("bad-unlock"))
{
	nest(&left, &right);
	OK(setrlimit(RLIMIT_AS, &(struct rlimit){0, RLIM_INFINITY}));
	invert();
	unlock_a_free_mutex();
}
