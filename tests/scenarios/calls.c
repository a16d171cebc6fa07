/* Every way to take and release a lock is seen, and keeps its meaning. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <threads.h>

static pthread_mutex_t other, mutex;
static pthread_rwlock_t rwlock;
static pthread_spinlock_t spin;
static mtx_t mtx;

static const struct timespec *much_later(clockid_t clock)
{
	static struct timespec deadline;
	deadline = ms_from_now(clock, 60000);
	return &deadline;
}

static void make_locks(void)
{
	OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
	CHECK(mtx_init(&mtx, mtx_timed) == thrd_success);
}

/* Three scenarios for one call: its lock counts as held, is no longer held after the release, and
 * has the given verdict when the call is what closes a cycle. */
#define CALL_SCENARIOS(name, call, plain_call, unlock_call, ...) \
	SCENARIO(name##_holds, WARNING("order-inversion"))       \
	{                                                        \
		make_locks();                                    \
		OK(call);                                        \
		take(&other);                                    \
		release(&other);                                 \
		OK(unlock_call);                                 \
		take(&other);                                    \
		OK(plain_call);                                  \
	}                                                        \
	SCENARIO(name##_is_released, SILENT)                     \
	{                                                        \
		make_locks();                                    \
		OK(call);                                        \
		OK(unlock_call);                                 \
		take(&other);                                    \
		OK(plain_call);                                  \
	}                                                        \
	SCENARIO(name##_closes_a_cycle, __VA_ARGS__)             \
	{                                                        \
		make_locks();                                    \
		OK(plain_call);                                  \
		take(&other);                                    \
		OK(unlock_call);                                 \
		OK(call);                                        \
	}

#define WAITS WARNING("order-inversion")
#define TIMES_OUT NOTE("order-inversion"), SHOWS("time-out")

#define MUTEX_CALL(name, call, ...)                                                          \
	CALL_SCENARIOS(name, call, pthread_mutex_lock(&mutex), pthread_mutex_unlock(&mutex), \
		       __VA_ARGS__)
#define RWLOCK_CALL(name, call, ...)                                                               \
	CALL_SCENARIOS(name, call, pthread_rwlock_wrlock(&rwlock), pthread_rwlock_unlock(&rwlock), \
		       __VA_ARGS__)
#define SPIN_CALL(name, call, ...)                                                       \
	CALL_SCENARIOS(name, call, pthread_spin_lock(&spin), pthread_spin_unlock(&spin), \
		       __VA_ARGS__)
#define MTX_CALL(name, call, ...) \
	CALL_SCENARIOS(name, call, mtx_lock(&mtx), mtx_unlock(&mtx), __VA_ARGS__)

MUTEX_CALL(mutex_lock, pthread_mutex_lock(&mutex), WAITS)
MUTEX_CALL(mutex_trylock, pthread_mutex_trylock(&mutex), SILENT)
MUTEX_CALL(mutex_timedlock, pthread_mutex_timedlock(&mutex, much_later(CLOCK_REALTIME)), TIMES_OUT)
MUTEX_CALL(mutex_clocklock,
	   pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, much_later(CLOCK_MONOTONIC)), TIMES_OUT)
RWLOCK_CALL(rdlock, pthread_rwlock_rdlock(&rwlock), WAITS)
RWLOCK_CALL(tryrdlock, pthread_rwlock_tryrdlock(&rwlock), SILENT)
RWLOCK_CALL(timedrdlock, pthread_rwlock_timedrdlock(&rwlock, much_later(CLOCK_REALTIME)), TIMES_OUT)
RWLOCK_CALL(clockrdlock,
	    pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, much_later(CLOCK_MONOTONIC)),
	    TIMES_OUT)
RWLOCK_CALL(wrlock, pthread_rwlock_wrlock(&rwlock), WAITS)
RWLOCK_CALL(trywrlock, pthread_rwlock_trywrlock(&rwlock), SILENT)
RWLOCK_CALL(timedwrlock, pthread_rwlock_timedwrlock(&rwlock, much_later(CLOCK_REALTIME)), TIMES_OUT)
RWLOCK_CALL(clockwrlock,
	    pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, much_later(CLOCK_MONOTONIC)),
	    TIMES_OUT)
SPIN_CALL(spin_lock, pthread_spin_lock(&spin), WAITS)
SPIN_CALL(spin_trylock, pthread_spin_trylock(&spin), SILENT)
MTX_CALL(c11_lock, mtx_lock(&mtx), WAITS)
MTX_CALL(c11_trylock, mtx_trylock(&mtx), SILENT)
MTX_CALL(c11_timedlock, mtx_timedlock(&mtx, much_later(CLOCK_REALTIME)), TIMES_OUT)

#ifdef __x86_64__
/* What a binary built against an old glibc imports. */
#define OLD_NAME(name)              \
	int old_##name(void *lock); \
	__asm__(".symver old_" #name ",__pthread_" #name "@GLIBC_2.2.5")
OLD_NAME(mutex_lock);
OLD_NAME(mutex_trylock);
OLD_NAME(mutex_unlock);
OLD_NAME(rwlock_rdlock);
OLD_NAME(rwlock_tryrdlock);
OLD_NAME(rwlock_wrlock);
OLD_NAME(rwlock_trywrlock);
OLD_NAME(rwlock_unlock);

#define OLD_MUTEX_CALL(name, ...)                                                                \
	CALL_SCENARIOS(name, name(&mutex), pthread_mutex_lock(&mutex), old_mutex_unlock(&mutex), \
		       __VA_ARGS__)
#define OLD_RWLOCK_CALL(name, ...)                                          \
	CALL_SCENARIOS(name, name(&rwlock), pthread_rwlock_wrlock(&rwlock), \
		       old_rwlock_unlock(&rwlock), __VA_ARGS__)

OLD_MUTEX_CALL(old_mutex_lock, WAITS)
OLD_MUTEX_CALL(old_mutex_trylock, SILENT)
OLD_RWLOCK_CALL(old_rwlock_rdlock, WAITS)
OLD_RWLOCK_CALL(old_rwlock_tryrdlock, SILENT)
OLD_RWLOCK_CALL(old_rwlock_wrlock, WAITS)
OLD_RWLOCK_CALL(old_rwlock_trywrlock, SILENT)
#endif

static void fail_in_every_way(void)
{
	struct timespec wall = ms_from_now(CLOCK_REALTIME, 1);
	struct timespec steady = ms_from_now(CLOCK_MONOTONIC, 1);
	CHECK(pthread_mutex_trylock(&mutex) == EBUSY);
	CHECK(pthread_mutex_timedlock(&mutex, &wall) == ETIMEDOUT);
	CHECK(pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &steady) == ETIMEDOUT);
	CHECK(pthread_mutex_timedlock(&mutex, &(struct timespec){wall.tv_sec + 9, -1}) == EINVAL);
	CHECK(pthread_rwlock_tryrdlock(&rwlock) == EBUSY);
	CHECK(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
	CHECK(pthread_rwlock_timedrdlock(&rwlock, &wall) == ETIMEDOUT);
	CHECK(pthread_rwlock_timedwrlock(&rwlock, &wall) == ETIMEDOUT);
	CHECK(pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, &steady) == ETIMEDOUT);
	CHECK(pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, &steady) == ETIMEDOUT);
	CHECK(pthread_spin_trylock(&spin) == EBUSY);
	CHECK(mtx_trylock(&mtx) == thrd_busy);
	CHECK(mtx_timedlock(&mtx, &wall) == thrd_timedout);
	reach_stage(1);
}

/* A failure taken for a success would show as exit-while-locked. */
SCENARIO(failed_calls_hold_nothing, SILENT)
{
	make_locks();
	take(&mutex);
	OK(pthread_rwlock_wrlock(&rwlock));
	OK(mtx_lock(&mtx));
	OK(pthread_spin_lock(&spin));
	struct actor failing = spawn(fail_in_every_way);
	await_stage(1);
	OK(pthread_spin_unlock(&spin));
	join(failing);
}
