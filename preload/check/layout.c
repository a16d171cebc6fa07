#include "preload/check/layout.h"

#include "common/glibc.h"
#include "preload/base/real.h"
#include "preload/record/outbox.h"

#include <errno.h>
#include <string.h>

STARTUP_DATA struct flag_place flag_places[LAYOUT_FLAGS];

static bool mutex_layout_is_known(void)
{
	pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
	volatile uint64_t *mark = mutex_mark(&mutex);
	mark[0] = mark[1] = 1;
	real.pthread_mutex_trylock(&mutex);
	bool held = mutex_word(&mutex) == 1 && mutex.__data.__count == 1 &&
		    mutex.__data.__nusers == 1 && mutex_owner(&mutex) > 0;
	real.pthread_mutex_unlock(&mutex);
	bool free = !mutex_is_held(&mutex) && !mutex_owner(&mutex) && mark[0] == 1 && mark[1] == 1;
	real.pthread_mutex_destroy(&mutex);
	return held && free && mutex_kind(&mutex) == MUTEX_DESTROYED;
}

static bool rwlock_layout_is_known(void)
{
	pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
	*rwlock_mark(&rwlock) = 1;
	real.pthread_rwlock_tryrdlock(&rwlock);
	bool read = rwlock_count_reader(&rwlock, -1) && !rwlock.__data.__readers;
	real.pthread_rwlock_trywrlock(&rwlock);
	bool held = read && rwlock_is_held(&rwlock) && rwlock_writer(&rwlock) > 0;
	real.pthread_rwlock_unlock(&rwlock);
	return held && !rwlock_is_held(&rwlock) && *rwlock_mark(&rwlock) == 1;
}

static bool mutex_kinds_are_known(void)
{
	pthread_mutex_t mutex;
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	real.pthread_mutex_init(&mutex, &attributes);
	bool shared = (mutex_kind(&mutex) & ~MUTEX_NO_ELISION) == MUTEX_SHARED;
	real.pthread_mutex_trylock(&mutex);
	/* Only glibc's own is known to return at once, as the wait for a mutex needs. */
	bool awaited = !settings.direct_mutex ||
		       (real.pthread_mutex_timedlock(&mutex, &(struct timespec){.tv_sec = -1}) ==
				ETIMEDOUT &&
			mutex_word(&mutex) == MUTEX_AWAITED);
	pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	/* Where the kernel has no robust lists, no such mutex can be made. */
	bool robust = real.pthread_mutex_init(&mutex, &attributes) != 0 ||
		      mutex_kind(&mutex) & MUTEX_ROBUST;
	return shared && awaited && robust;
}

static bool spin_layout_is_known(void)
{
	pthread_spinlock_t spin;
	real.pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE);
	return !spin_is_held(&spin) && real.pthread_spin_trylock(&spin) == 0 && spin_is_held(&spin);
}

static pthread_once_t tested_once;
static int once_while_running;

static void look_at_once(void)
{
	once_while_running = tested_once;
}

static bool once_layout_is_known(void)
{
	real.pthread_once(&tested_once, look_at_once);
	return once_while_running & ONCE_RUNNING && !(once_while_running & ONCE_DONE) &&
	       tested_once == ONCE_DONE;
}

union sample {
	pthread_cond_t cond;
	sem_t semaphore;
	pthread_barrier_t barrier;
	uint32_t words[sizeof(pthread_cond_t) / sizeof(uint32_t)];
};

static void make_sample(union sample *sample, enum layout_flag flag, bool set)
{
	int sharing = set ? PTHREAD_PROCESS_SHARED : PTHREAD_PROCESS_PRIVATE;
	pthread_condattr_t of_cond;
	pthread_barrierattr_t of_barrier;
	memset(sample, 0, sizeof *sample);
	if (flag == FLAG_SEMAPHORE_SHARED) {
		real.sem_init(&sample->semaphore, set, 0);
	} else if (flag == FLAG_BARRIER_SHARED) {
		pthread_barrierattr_init(&of_barrier);
		pthread_barrierattr_setpshared(&of_barrier, sharing);
		real.pthread_barrier_init(&sample->barrier, &of_barrier, 1);
	} else {
		pthread_condattr_init(&of_cond);
		if (flag == FLAG_COND_SHARED)
			pthread_condattr_setpshared(&of_cond, sharing);
		else if (set)
			pthread_condattr_setclock(&of_cond, CLOCK_MONOTONIC);
		real.pthread_cond_init(&sample->cond, &of_cond);
	}
}

/* The flag is the one bit by which two objects differ that were made with and without it. */
static bool find_flag(enum layout_flag flag)
{
	union sample without, with;
	make_sample(&without, flag, false);
	make_sample(&with, flag, true);
	struct flag_place place = {0};
	int differing = 0;
	for (uint32_t word = 0; word < COUNT_OF(with.words); word++) {
		uint32_t bits = with.words[word] ^ without.words[word];
		differing += __builtin_popcount(bits);
		if (bits)
			place = (struct flag_place){word, bits & with.words[word]};
	}
	if (differing == 1)
		flag_places[flag] = place;
	return flag_places[flag].bit != 0;
}

bool glibc_layout_is_known(void)
{
	if (!mutex_layout_is_known() || !mutex_kinds_are_known() || !rwlock_layout_is_known() ||
	    !spin_layout_is_known() || !once_layout_is_known())
		return false;
	bool all_found = true;
	for (enum layout_flag flag = 0; flag < LAYOUT_FLAGS; flag++)
		all_found &= find_flag(flag);
	if (!all_found)
		outbox_notice("layout",
			      "this C library's condition variables, semaphores or barriers are "
			      "not as expected, so a standstill on them may go unreported");
	return true;
}
