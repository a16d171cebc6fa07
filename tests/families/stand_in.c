/* A library with GLib's names for a mutex, for the tests of loading. Each copy counts its calls,
 * and can take and release a mutex out of sight. With WIDE, the mutex has no spare bytes. */
#include "tests/families/stand_in.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

static int calls;

static int try_inside(struct mutex *mutex)
{
	unsigned free = 0;
	if (!__atomic_compare_exchange_n(&mutex->word, &free, 1, 0, __ATOMIC_ACQUIRE,
					 __ATOMIC_RELAXED))
		return 0;
#ifdef WIDE
	mutex->spare = 1;
#endif
	calls++;
	return 1;
}

static void lock_inside(struct mutex *mutex)
{
	while (!try_inside(mutex))
		syscall(SYS_futex, &mutex->word, FUTEX_WAIT_PRIVATE, 1, NULL);
}

static void unlock_inside(struct mutex *mutex)
{
	__atomic_store_n(&mutex->word, 0, __ATOMIC_RELEASE);
	syscall(SYS_futex, &mutex->word, FUTEX_WAKE_PRIVATE, 1);
}

int g_mutex_trylock(struct mutex *mutex)
{
	return try_inside(mutex);
}

void g_mutex_lock(struct mutex *mutex)
{
	lock_inside(mutex);
}

void g_mutex_unlock(struct mutex *mutex)
{
	unlock_inside(mutex);
}

const struct stand_in stand_in = {&calls, lock_inside, unlock_inside};
