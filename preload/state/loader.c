#include "preload/state/loader.h"

#include "common/glibc.h"
#include "preload/base/proc.h"

#include <dlfcn.h>
#include <link.h>

/* The loader's locks lie within this many bytes of the start of its data. */
enum { SEARCHED_BYTES = 4096 };

static LOCK_TYPE(loader_type, .name = "loader lock", .state = lock_state_of_mutex,
		 .role = ROLE_HIDDEN,
		 .wait_remark = "The loader lock is taken inside dlopen, dlclose and dlsym: look "
				"for one in its holder's stack.");

static char *loader_data;

void loader_start(void)
{
	loader_data = dlsym(RTLD_DEFAULT, "_rtld_global");
}

static bool is_awaited_lock(pthread_mutex_t *mutex)
{
	return LOAD(mutex->__data.__kind) == PTHREAD_MUTEX_RECURSIVE &&
	       mutex_word(mutex) == MUTEX_AWAITED && LOAD(mutex->__data.__count) > 0 &&
	       thread_with_tid(mutex_owner(mutex));
}

/* The loader lock that the thread sleeps on, or NULL. */
static pthread_mutex_t *lock_slept_on(const struct thread *thread, struct system_call_site *site)
{
	for (size_t offset = 0; loader_data && offset + sizeof(pthread_mutex_t) <= SEARCHED_BYTES;
	     offset += _Alignof(pthread_mutex_t)) {
		pthread_mutex_t *mutex = (pthread_mutex_t *)(void *)(loader_data + offset);
		if (is_awaited_lock(mutex) && mutex_owner(mutex) != thread->info.tid &&
		    proc_thread_sleeps_on(thread->info.tid, mutex, site))
			return mutex;
	}
	return NULL;
}

bool loader_wait_of(const struct thread *thread, struct wait *wait)
{
	struct system_call_site site;
	pthread_mutex_t *mutex = lock_slept_on(thread, &site);
	if (!mutex)
		return false;
	struct lock lock = lock_at(mutex, &loader_type, 0);
	*wait = (struct wait){.sequence = (uint32_t)mix_bits(site.sp + site.pc) | 1,
			      .kind = WAIT_LOCK,
			      .claim = {lock, site.pc ? unwind_sleeper(site.pc, site.sp) : 0, 0},
			      .state = lock_state(&lock)};
	return true;
}
