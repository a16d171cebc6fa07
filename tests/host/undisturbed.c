/* A program may leave a thread blocked for good, and then reuse the lock's memory. That thread must
 * neither fault, nor write there, nor take what it finds there for a free lock. */
#include "tests/host/host.h"

#include <errno.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define QUIET SILENT, OPTIONS("loop_ms=60000")
enum { PAGE = 4096, LOCK_BYTES = 128, SEVERAL_SLICES = 90 };

static void *page;
static atomic_bool went_on;

static void unmap(void)
{
	OK(munmap(page, PAGE));
	pass_time(SEVERAL_SLICES);
}

static void overwrite(int byte, size_t length)
{
	char expected[LOCK_BYTES];
	memset(page, byte, length);
	memcpy(expected, page, sizeof expected);
	pass_time(SEVERAL_SLICES);
	CHECK(memcmp(page, expected, sizeof expected) == 0);
}

static void zero(void)
{
	overwrite(0, LOCK_BYTES);
}

/* As free does, which leaves the lock's mark. */
static void overwrite_start(void)
{
	overwrite(0x50, 16);
}

static void new_page(void)
{
	page = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	CHECK(page != MAP_FAILED);
}

static void leave_blocked(void (*role)(void))
{
	await_blocked(spawn(role).tid);
}

static void want_mutex(void)
{
	pthread_mutex_lock(page);
	went_on = true;
	sleep_for_ever();
}

static void block_on_mutex(int type, int traits)
{
	make_mutex(page, type, traits);
	take(page);
	leave_blocked(want_mutex);
}

static void mutex(void)
{
	block_on_mutex(PTHREAD_MUTEX_NORMAL, 0);
}

static void recursive_mutex(void)
{
	block_on_mutex(PTHREAD_MUTEX_RECURSIVE, 0);
}

static void shared_mutex(void)
{
	block_on_mutex(PTHREAD_MUTEX_NORMAL, MUTEX_SHARED);
}

static void robust_mutex(void)
{
	block_on_mutex(PTHREAD_MUTEX_NORMAL, MUTEX_ROBUST);
}

static void want_to_read(void)
{
	pthread_rwlock_rdlock(page);
	went_on = true;
	sleep_for_ever();
}

static void want_to_write(void)
{
	pthread_rwlock_wrlock(page);
	went_on = true;
	sleep_for_ever();
}

static void reader(void)
{
	OK(pthread_rwlock_wrlock(page));
	leave_blocked(want_to_read);
}

static void writer(void)
{
	OK(pthread_rwlock_rdlock(page));
	leave_blocked(want_to_write);
}

static void never_return(void)
{
	reach_stage(1);
	sleep_for_ever();
}

static void run_once(void)
{
	pthread_once(page, never_return);
	went_on = true;
}

static void once(void)
{
	spawn(run_once);
	await_stage(1);
	leave_blocked(run_once);
}

#define REUSE(block, reuse)                   \
	SCENARIO(block##_then_##reuse, QUIET) \
	{                                     \
		new_page();                   \
		block();                      \
		reuse();                      \
		CHECK(!went_on);              \
	}
#define EVERY_REUSE(block) REUSE(block, unmap) REUSE(block, zero) REUSE(block, overwrite_start)

EVERY_REUSE(mutex)
EVERY_REUSE(recursive_mutex)
EVERY_REUSE(shared_mutex)
EVERY_REUSE(robust_mutex)
EVERY_REUSE(reader)
EVERY_REUSE(writer)
EVERY_REUSE(once)

static void inheriting_mutex(void)
{
	block_on_mutex(PTHREAD_MUTEX_NORMAL, MUTEX_INHERIT);
}

REUSE(inheriting_mutex, unmap)
REUSE(inheriting_mutex, zero)

/* The main thread is the last to wait, and so the one that looks for a standstill. */
static void unmap_under_main(void)
{
	await_blocked(getpid());
	pass_time(SEVERAL_SLICES);
	unmap();
	CHECK(!went_on);
	_exit(0);
}

static void wait_on_cond(void)
{
	pthread_mutex_t *guard = (pthread_mutex_t *)page + 2;
	take(guard);
	pthread_cond_wait(page, guard);
}

static void wait_on_semaphore(void)
{
	OK(sem_init(page, 0, 0));
	sem_wait(page);
}

static void wait_on_barrier(void)
{
	OK(pthread_barrier_init(page, NULL, 2));
	pthread_barrier_wait(page);
}

#define LAST_TO(wait)                                  \
	SCENARIO(last_to_##wait, SILENT, SHORT_SLICES) \
	{                                              \
		new_page();                            \
		spawn_unseen(unmap_under_main);        \
		wait();                                \
		went_on = true;                        \
		sleep_for_ever();                      \
	}

LAST_TO(wait_on_cond)
LAST_TO(wait_on_semaphore)
LAST_TO(wait_on_barrier)

static void write_in_time(void)
{
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, SEVERAL_SLICES);
	errno = ENOTDIR;
	CHECK(pthread_rwlock_timedwrlock(page, &deadline) == ETIMEDOUT && errno == ENOTDIR);
	struct timespec now = ms_from_now(CLOCK_REALTIME, 0);
	CHECK(now.tv_sec > deadline.tv_sec ||
	      (now.tv_sec == deadline.tv_sec && now.tv_nsec >= deadline.tv_nsec));
	/* No alarm is left over to interrupt this. */
	OK(usleep(SEVERAL_SLICES * 1000));
}

SCENARIO(a_watched_wait_shows_no_signal, QUIET)
{
	new_page();
	OK(pthread_rwlock_rdlock(page));
	run_in_thread(write_in_time);
}

SCENARIO(a_blocked_thread_brings_no_other, QUIET)
{
	new_page();
	writer();
	pass_time(SEVERAL_SLICES);
	CHECK(entries_in("/proc/self/task") == 2);
}
