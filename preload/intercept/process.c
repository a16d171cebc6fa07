/* Calls that change the process as a whole. */
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/events/checker.h"
#include "preload/events/fork.h"
#include "preload/record/output.h"
#include "preload/state/thread.h"

#include <sys/auxv.h>

/* Starting first makes the checker's handlers the first to be registered. */
EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
			     void *dso)
{
	checker_ensure_started();
	return real.__register_atfork(prepare, parent, child, dso);
}

EXPORT pid_t _Fork(void)
{
	fork_prepare(CALLER, false);
	pid_t pid = real._Fork();
	if (pid == 0)
		fork_done_in_child();
	else
		fork_done_in_parent();
	return pid;
}

EXPORT void _exit(int status)
{
	checker_ensure_started();
	checker_finish();
	real._exit(status);
	__builtin_unreachable();
}

/* Other code may come to lie at the same addresses. */
EXPORT int dlclose(void *handle)
{
	checker_ensure_started();
	int result = real.dlclose(handle);
	if (!checker_enter())
		return result;
	if (state_lock()) {
		if (modules_notice_unloading()) {
			unwind_forget_rules();
			FOR_EACH_THREAD (thread)
				stack_cache_forget(&thread->stacks);
		}
		state_unlock();
	}
	checker_leave();
	return result;
}

/* Takes now what the process may be unable to get afterwards. */
static void prepare_for_confinement(void)
{
	checker_ensure_started();
	if (settings.pid != SYSTEM(getpid, 0) || !checker_enter())
		return;
	if (state_lock()) {
		module_containing((uintptr_t)getauxval(AT_PHDR));
		output_pin();
		state_unlock();
	}
	checker_leave();
}

#define CONFINING_WRAPPER(name, parameters, arguments) \
	EXPORT int name parameters                     \
	{                                              \
		prepare_for_confinement();             \
		return real.name arguments;            \
	}

/* clang-format off */
CONFINING_WRAPPER(chroot, (const char *path), (path))
CONFINING_WRAPPER(setuid, (uid_t user), (user))
CONFINING_WRAPPER(seteuid, (uid_t user), (user))
CONFINING_WRAPPER(setreuid, (uid_t user, uid_t effective), (user, effective))
CONFINING_WRAPPER(setresuid, (uid_t user, uid_t effective, uid_t saved), (user, effective, saved))
/* clang-format on */
