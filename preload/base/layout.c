#include "preload/base/layout.h"

#include "common/glibc.h"
#include "preload/base/real.h"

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

bool glibc_layout_is_known(void)
{
	return mutex_layout_is_known() && rwlock_layout_is_known();
}
