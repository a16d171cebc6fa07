/* A thread asks for a lock that it holds. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <threads.h>

static pthread_mutex_t mutex;
static pthread_rwlock_t rwlock;
static pthread_rwlock_t writers_first = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

FRAME static void first_time(void)
{
	take(&mutex);
}

FRAME static void second_time(void)
{
	take(&mutex);
}

static void relock(int type, int traits)
{
	make_mutex(&mutex, type, traits);
	first_time();
	second_time();
}

SCENARIO(normal_mutex, ERROR("recursive-lock"), HANGS, STACK("take first_time"),
	 STACK("take second_time"), SHOWS("lock loop on 0x"))
{
	relock(PTHREAD_MUTEX_NORMAL, 0);
}

SCENARIO(adaptive_mutex, ERROR("recursive-lock"), HANGS)
{
	relock(PTHREAD_MUTEX_ADAPTIVE_NP, 0);
}

SCENARIO(robust_mutex, ERROR("recursive-lock"), HANGS)
{
	relock(PTHREAD_MUTEX_NORMAL, MUTEX_ROBUST);
}

SCENARIO(inheriting_mutex, ERROR("recursive-lock"), HANGS)
{
	relock(PTHREAD_MUTEX_NORMAL, MUTEX_INHERIT);
}

SCENARIO(shared_mutex, ERROR("recursive-lock"), HANGS, OPTIONS("loop_ms=100"))
{
	relock(PTHREAD_MUTEX_NORMAL, MUTEX_SHARED);
}

SCENARIO(while_another_thread_runs, ERROR("recursive-lock"), HANGS, OPTIONS("loop_ms=100"))
{
	spawn(sleep_for_ever);
	relock(PTHREAD_MUTEX_NORMAL, 0);
}

SCENARIO(recursive_mutex, SILENT)
{
	relock(PTHREAD_MUTEX_RECURSIVE, 0);
	release(&mutex);
	release(&mutex);
}

SCENARIO(errorcheck_mutex, ERROR("recursive-lock"), SHOWS("EDEADLK"))
{
	make_mutex(&mutex, PTHREAD_MUTEX_ERRORCHECK, 0);
	take(&mutex);
	CHECK(pthread_mutex_lock(&mutex) == EDEADLK);
	release(&mutex);
	CHECK(pthread_mutex_unlock(&mutex) == EPERM);
}

SCENARIO(trylock_of_own_mutex, SILENT)
{
	take(&mutex);
	CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
	release(&mutex);
}

SCENARIO(timed_relock, NOTE("recursive-lock"))
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 20);
	take(&mutex);
	CHECK(pthread_mutex_timedlock(&mutex, &deadline) == ETIMEDOUT);
	release(&mutex);
}

static pthread_spinlock_t spin;

SCENARIO(spin_lock, ERROR("recursive-lock"), HANGS, OPTIONS("loop_ms=100"), SHOWS("spin lock spin"))
{
	OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
	OK(pthread_spin_lock(&spin));
	OK(pthread_spin_lock(&spin));
}

static mtx_t mtx;

static void relock_mtx(int type)
{
	OK(mtx_init(&mtx, type));
	OK(mtx_lock(&mtx));
	OK(mtx_lock(&mtx));
}

SCENARIO(plain_mtx, ERROR("recursive-lock"), HANGS, SHOWS("mtx mtx"))
{
	relock_mtx(mtx_plain);
}

SCENARIO(recursive_mtx, SILENT)
{
	relock_mtx(mtx_plain | mtx_recursive);
}

SCENARIO(read_then_write, ERROR("recursive-lock"), HANGS, SHOWS("holds for reading"))
{
	OK(pthread_rwlock_rdlock(&rwlock));
	OK(pthread_rwlock_wrlock(&rwlock));
}

SCENARIO(write_then_write, ERROR("recursive-lock"))
{
	OK(pthread_rwlock_wrlock(&rwlock));
	CHECK(pthread_rwlock_wrlock(&rwlock) == EDEADLK);
	OK(pthread_rwlock_unlock(&rwlock));
}

SCENARIO(write_then_read, ERROR("recursive-lock"), SHOWS("holds for writing"))
{
	OK(pthread_rwlock_wrlock(&rwlock));
	CHECK(pthread_rwlock_rdlock(&rwlock) == EDEADLK);
	OK(pthread_rwlock_unlock(&rwlock));
}

static void read_twice(pthread_rwlock_t *lock, int (*again)(pthread_rwlock_t *))
{
	OK(pthread_rwlock_rdlock(lock));
	OK(again(lock));
	OK(pthread_rwlock_unlock(lock));
	OK(pthread_rwlock_unlock(lock));
}

SCENARIO(second_read, SILENT)
{
	read_twice(&rwlock, pthread_rwlock_rdlock);
}

SCENARIO(second_read_where_writers_go_first, WARNING("recursive-lock"))
{
	read_twice(&writers_first, pthread_rwlock_rdlock);
}

SCENARIO(second_read_by_trylock, SILENT)
{
	read_twice(&writers_first, pthread_rwlock_tryrdlock);
}

static void write_once(void)
{
	OK(pthread_rwlock_wrlock(&writers_first));
}

SCENARIO(second_read_behind_a_writer, ERROR("deadlock"), HANGS, HIDES("in one order"))
{
	OK(pthread_rwlock_rdlock(&writers_first));
	await_blocked(spawn(write_once).tid);
	OK(pthread_rwlock_rdlock(&writers_first));
}
