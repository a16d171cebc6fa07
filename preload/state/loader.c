#include "preload/state/loader.h"

#include "common/glibc.h"
#include "preload/base/proc.h"

#include <dlfcn.h>
#include <link.h>

/* The loader's locks lie within this many bytes of the start of its data. */
enum { SEARCHED_BYTES = 4096, AWAITED = 2 };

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
	       mutex_word(mutex) == AWAITED && LOAD(mutex->__data.__count) > 0 &&
	       thread_with_tid(mutex_owner(mutex));
}

static bool any_lock_is_awaited(void)
{
	for (size_t offset = 0; loader_data && offset + sizeof(pthread_mutex_t) <= SEARCHED_BYTES;
	     offset += _Alignof(pthread_mutex_t))
		if (is_awaited_lock((pthread_mutex_t *)(void *)(loader_data + offset)))
			return true;
	return false;
}

bool loader_wait_of(const struct thread *thread, struct wait *wait)
{
	struct system_call_site site;
	if (!any_lock_is_awaited() || !proc_system_call_of(thread->info.tid, &site) ||
	    site.number != SYS_futex ||
	    site.first_argument - (uintptr_t)loader_data >= SEARCHED_BYTES ||
	    !is_awaited_lock((pthread_mutex_t *)site.first_argument))
		return false;
	struct lock lock = lock_at((void *)site.first_argument, &loader_type, 0);
	*wait = (struct wait){.sequence = (uint32_t)mix_bits(site.sp + site.pc) | 1,
			      .kind = WAIT_LOCK,
			      .claim = {lock, unwind_sleeper(site.pc, site.sp), 0},
			      .state = lock_state(&lock)};
	return true;
}
