#include "core/self.h"

#include "core/kernel.h"

#include <errno.h>
#include <pthread.h>

CORE_THREAD_LOCAL struct core_self core_self;

uint32_t core_self_learn(void)
{
	static uint64_t serials;
	if (!core_self.serial)
		core_self.serial = CORE_FETCH_ADD(&serials, 1, RELAXED) + 1;
	core_self.pid = (uint32_t)CORE_SYSCALL(SYS_getpid);
	return core_self.tid = (uint32_t)CORE_SYSCALL(SYS_gettid);
}

bool core_is_sibling(uint32_t tid)
{
	return CORE_SYSCALL(SYS_tgkill, CORE_SYSCALL(SYS_getpid), tid, 0) != -ESRCH;
}

/* _Fork and clone run no handlers. Their children record a stale holder, and still exclude. */
static void forget_ids(void)
{
	core_self.tid = 0;
}

__attribute__((constructor(101))) static void watch_forks(void)
{
	pthread_atfork(NULL, NULL, forget_ids);
}
