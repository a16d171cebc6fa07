/* A lock is its lifetime, not its address. */
#include "tests/scenarios/harness/scenario.h"

#include <string.h>
#include <sys/mman.h>
#include <threads.h>

static pthread_mutex_t fixed, mutex;
static pthread_rwlock_t rwlock;
static pthread_spinlock_t spin;
static mtx_t mtx;
static const pthread_mutex_t new_recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

static void make_shared_rwlock(void)
{
	pthread_rwlockattr_t attributes;
	OK(pthread_rwlockattr_init(&attributes));
	OK(pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	OK(pthread_rwlock_init(&rwlock, &attributes));
}

/* One order with `fixed`, and then the opposite one. The lock's memory may go through `remake`
 * before each. */
#define LIFETIME_SCENARIOS(name, make, remake, lock_call, unlock_call)        \
	static void name(int lives_in_order, bool remade)                     \
	{                                                                     \
		make;                                                         \
		for (volatile int life = 1; life <= lives_in_order; life++) { \
			take(&fixed);                                         \
			OK(lock_call);                                        \
			OK(unlock_call);                                      \
			release(&fixed);                                      \
			if (life < lives_in_order || remade) {                \
				remake;                                       \
				make;                                         \
			}                                                     \
		}                                                             \
		OK(lock_call);                                                \
		take(&fixed);                                                 \
	}                                                                     \
	SCENARIO(name##_kept, WARNING("order-inversion"))                     \
	{                                                                     \
		name(1, false);                                               \
	}                                                                     \
	SCENARIO(name##_remade, SILENT)                                       \
	{                                                                     \
		name(1, true);                                                \
	}                                                                     \
	SCENARIO(name##_checked_again, WARNING("order-inversion"))            \
	{                                                                     \
		name(3, false);                                               \
	}

#define MUTEX_LIFETIME(name, make, remake)                                 \
	LIFETIME_SCENARIOS(name, make, remake, pthread_mutex_lock(&mutex), \
			   pthread_mutex_unlock(&mutex))
#define RWLOCK_LIFETIME(name, make, remake)                                    \
	LIFETIME_SCENARIOS(name, make, remake, pthread_rwlock_wrlock(&rwlock), \
			   pthread_rwlock_unlock(&rwlock))
#define SPIN_LIFETIME(name, remake)                                       \
	LIFETIME_SCENARIOS(name, OK(pthread_spin_init(&spin, 0)), remake, \
			   pthread_spin_lock(&spin), pthread_spin_unlock(&spin))
#define MADE_WITH(traits) make_mutex(&mutex, PTHREAD_MUTEX_NORMAL, traits)
#define DESTROYED OK(pthread_mutex_destroy(&mutex))
#define NO_DESTROY (void)0

MUTEX_LIFETIME(mutex_destroyed, MADE_WITH(0), DESTROYED)
MUTEX_LIFETIME(mutex_only_initialised, MADE_WITH(0), NO_DESTROY)
MUTEX_LIFETIME(mutex_only_zeroed, memset(&mutex, 0, sizeof mutex), NO_DESTROY)
MUTEX_LIFETIME(mutex_destroyed_then_zeroed, memset(&mutex, 0, sizeof mutex), DESTROYED)
MUTEX_LIFETIME(recursive_assigned, mutex = new_recursive, NO_DESTROY)
MUTEX_LIFETIME(robust_destroyed, MADE_WITH(MUTEX_ROBUST), DESTROYED)
MUTEX_LIFETIME(robust_only_initialised, MADE_WITH(MUTEX_ROBUST), NO_DESTROY)
MUTEX_LIFETIME(shared_destroyed, MADE_WITH(MUTEX_SHARED), DESTROYED)
MUTEX_LIFETIME(shared_only_initialised, MADE_WITH(MUTEX_SHARED), NO_DESTROY)
MUTEX_LIFETIME(inheriting_only_initialised, MADE_WITH(MUTEX_INHERIT), NO_DESTROY)
RWLOCK_LIFETIME(rwlock_destroyed, OK(pthread_rwlock_init(&rwlock, NULL)),
		OK(pthread_rwlock_destroy(&rwlock)))
RWLOCK_LIFETIME(rwlock_only_zeroed, memset(&rwlock, 0, sizeof rwlock), NO_DESTROY)
RWLOCK_LIFETIME(shared_rwlock_only_initialised, make_shared_rwlock(), NO_DESTROY)
SPIN_LIFETIME(spin_destroyed, OK(pthread_spin_destroy(&spin)))
SPIN_LIFETIME(spin_only_initialised, NO_DESTROY)
LIFETIME_SCENARIOS(c11_destroyed, OK(mtx_init(&mtx, mtx_plain)), mtx_destroy(&mtx), mtx_lock(&mtx),
		   mtx_unlock(&mtx))

static pthread_mutex_t copy;

SCENARIO(a_copy_is_another_lock, SILENT)
{
	nest(&fixed, &mutex);
	memcpy(&copy, &mutex, sizeof copy);
	nest(&copy, &fixed);
	nest(&copy, &mutex);
}

SCENARIO(a_copy_is_checked_too, WARNING("order-inversion"), SHOWS("mutex copy"))
{
	nest(&fixed, &mutex);
	memcpy(&copy, &mutex, sizeof copy);
	nest(&copy, &fixed);
	nest(&fixed, &copy);
}

SCENARIO(a_remade_lock_is_checked_again, WARNING("order-inversion"))
{
	for (volatile int life = 0; life < 3; life++) {
		memset(&mutex, 0, sizeof mutex);
		nest(&fixed, &mutex);
	}
	nest(&mutex, &fixed);
}

static pthread_mutex_t *order_through_a_third(pthread_mutex_t *third)
{
	nest(&fixed, third);
	nest(third, &mutex);
	return third;
}

SCENARIO(no_cycle_through_a_destroyed_lock, SILENT)
{
	static pthread_mutex_t third;
	OK(pthread_mutex_destroy(order_through_a_third(&third)));
	nest(&mutex, &fixed);
}

SCENARIO(no_cycle_through_an_overwritten_lock, SILENT)
{
	static pthread_mutex_t third;
	memset(order_through_a_third(&third), 0x5a, sizeof third);
	nest(&mutex, &fixed);
}

SCENARIO(no_cycle_through_an_unmapped_lock, SILENT)
{
	OK(munmap(order_through_a_third(shared_memory(sizeof mutex)), sizeof mutex));
	nest(&mutex, &fixed);
}

SCENARIO(churn_fits_a_small_budget, WARNING("order-inversion"), OPTIONS("memory_mb=16"))
{
	for (int life = 0; life < 300000; life++) {
		memset(&mutex, 0, sizeof mutex);
		nest(&fixed, &mutex);
	}
	nest(&mutex, &fixed);
}
