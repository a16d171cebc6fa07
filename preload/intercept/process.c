/* Wraps the calls that change the process as a whole: fork, exit, unloading a library, and the ways
 * in which a program confines itself. */
#include "preload/base/real.h"
#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/events/checker.h"
#include "preload/events/fork.h"
#include "preload/record/deliver.h"
#include "preload/record/helper.h"
#include "preload/record/outbox.h"
#include "preload/record/output.h"
#include "preload/state/thread.h"

#include <errno.h>
#include <linux/seccomp.h>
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
	sandbox_look_once();
	if (state_lock()) {
		module_containing((uintptr_t)getauxval(AT_PHDR));
		output_pin();
		state_unlock();
	}
	outbox_dismiss_helper();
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

static void prepare_for_namespace(int type)
{
	if (type && !(type & CLONE_NEWNS))
		return;
	prepare_for_confinement();
	settings_distrust_root();
}

EXPORT int setns(int fd, int type)
{
	checker_ensure_started();
	prepare_for_namespace(type);
	return real.setns(fd, type);
}

EXPORT mode_t umask(mode_t mask)
{
	checker_ensure_started();
	return output_change_umask(real.umask, mask);
}

/* `filter` is NULL for strict mode. Returns the number to settle. */
static uint32_t prepare_for_filter(const struct sock_fprog *filter)
{
	prepare_for_confinement();
	if (settings.pid == SYSTEM(getpid, 0) && checker_enter()) {
		if (state_lock()) {
			deliver_prepare_for_filter(filter);
			state_unlock();
		}
		/* The filter may be for every thread, and another may be about to clone. */
		outbox_await_others();
		checker_leave();
	}
	return sandbox_add_filter(filter);
}

/* The arguments of prctl. Returns the number of a filter to settle, or 0. */
static uint32_t prepare_for_prctl(long option, long mode, long argument)
{
	const struct sock_fprog *filter = (const struct sock_fprog *)argument;
	if ((int)option == PR_SET_CHILD_SUBREAPER && mode)
		helper_note_subreaper();
	if ((int)option != PR_SET_SECCOMP)
		return 0;
	if (mode == SECCOMP_MODE_STRICT)
		return prepare_for_filter(NULL);
	return mode == SECCOMP_MODE_FILTER && sandbox_filter_is_readable(filter)
		       ? prepare_for_filter(filter)
		       : 0;
}

static long settle(uint32_t filter, long result)
{
	if (filter)
		sandbox_settle_filter(filter, result >= 0);
	return result;
}

/* These two are variadic, and like glibc's they take every argument that there may be. Declaring
 * them all lets the usual call end in a jump, which leaves no frame of ours in a stack. */
EXPORT int wrapped_prctl(int option, long a, long b, long c, long d) __asm__("prctl");
EXPORT long wrapped_syscall(long number, long a, long b, long c, long d, long e,
			    long f) __asm__("syscall");

/* For an allocator or a sanitizer that is still starting, and must not be called back. */
static NOINLINE long call_before_start(long number, long a, long b, long c, long d, long e, long f)
{
	long result = core_syscall(number, a, b, c, d, e, f);
	if ((unsigned long)result <= -4096UL)
		return result;
	errno = (int)-result;
	return -1;
}

int wrapped_prctl(int option, long a, long b, long c, long d)
{
	uint32_t filter = prepare_for_prctl(option, a, b);
	return (int)settle(filter, real.prctl
					   ? real.prctl(option, a, b, c, d)
					   : call_before_start(SYS_prctl, option, a, b, c, d, 0));
}

static mode_t change_umask_directly(mode_t mask)
{
	return (mode_t)call_before_start(SYS_umask, mask, 0, 0, 0, 0, 0);
}

static NOINLINE long confining_call(long number, long a, long b, long c, long d, long e, long f)
{
	uint32_t filter = 0;
	if (number == SYS_umask)
		return output_change_umask(change_umask_directly, (mode_t)a);
	if (number == SYS_prctl)
		filter = prepare_for_prctl(a, b, c);
	else if (number == SYS_seccomp && (uint32_t)a == SECCOMP_SET_MODE_FILTER)
		filter = prepare_for_prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, c);
	else if (number == SYS_seccomp && (uint32_t)a == SECCOMP_SET_MODE_STRICT && !(uint32_t)b &&
		 !c)
		filter = prepare_for_filter(NULL);
	else if (number == SYS_setns)
		prepare_for_namespace((int)b);
	else if (number != SYS_seccomp)
		prepare_for_confinement();
	return settle(filter, real.syscall ? real.syscall(number, a, b, c, d, e, f)
					   : call_before_start(number, a, b, c, d, e, f));
}

long wrapped_syscall(long number, long a, long b, long c, long d, long e, long f)
{
	switch (number) {
	case SYS_chroot:
	case SYS_pivot_root:
	case SYS_prctl:
	case SYS_seccomp:
	case SYS_setns:
	case SYS_setresuid:
	case SYS_setreuid:
	case SYS_setuid:
	case SYS_umask:
		return confining_call(number, a, b, c, d, e, f);
	default:
		if (UNLIKELY(!real.syscall))
			return call_before_start(number, a, b, c, d, e, f);
		return real.syscall(number, a, b, c, d, e, f);
	}
}
