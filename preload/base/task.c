#include "preload/base/task.h"

#include "preload/base/sandbox.h"
#include "preload/base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>

/* glibc's clone, by the name that sanitizers do not take for a fork. */
int __clone(int (*run)(void *), void *stack, int flags, void *argument, ...);

struct task {
	task_work *work;
	void *context;
};

static int task_main(void *argument)
{
	const struct task *task = argument;
	task->work(task->context, true);
	return 0;
}

/* After unshare(CLONE_NEWPID) a child would become the new namespace's init, and end it. */
static bool children_stay_in_namespace(void)
{
	char own[32] = "", next[32] = "";
	if (SYSTEM(readlinkat, AT_FDCWD, "/proc/thread-self/ns/pid", own, sizeof own) < 0)
		return true;
	SYSTEM(readlinkat, AT_FDCWD, "/proc/thread-self/ns/pid_for_children", next, sizeof next);
	return memcmp(own, next, sizeof own) == 0;
}

/* Writes to a broken pipe or past the file size limit must leave no signal behind. */
void task_run_here(task_work *work, void *context)
{
	signal_bits mask = signals_change(SIG_SETMASK, ~(signal_bits)0), before = 0;
	SYSTEM(rt_sigpending, &before, sizeof before);
	work(context, false);
	signal_bits ours = (signal_bit(SIGPIPE) | signal_bit(SIGXFSZ)) & ~before;
	while (SYSTEM(rt_sigtimedwait, &ours, 0, &(struct timespec){0}, sizeof ours) > 0)
		continue;
	signals_change(SIG_SETMASK, mask);
}

int task_clone(int (*run)(void *), char *stack_end, int flags, void *argument)
{
	return sandbox_permits(SYS_clone, flags) ? __clone(run, stack_end, flags, argument) : -1;
}

static int flags_of(enum task_kind kind)
{
	int flags = CLONE_VM | CLONE_VFORK | CLONE_UNTRACED;
	return kind == TASK_THREAD ? flags | CLONE_THREAD | CLONE_SIGHAND : flags;
}

static bool is_forbidden(enum task_kind kind)
{
	/* A task that could not exit, or could not be reaped, would stay for the program to see. */
	return !sandbox_permits(SYS_clone, flags_of(kind)) || !sandbox_passes(SYS_exit, 0) ||
	       !sandbox_passes(kind == TASK_THREAD ? SYS_tgkill : SYS_wait4, 0);
}

void task_execute(enum task_kind kind, char stack[TASK_STACK_SIZE], task_work *work, void *context)
{
	struct task task = {work, context};
	int saved = errno;
	signal_bits mask = signals_change(SIG_SETMASK, ~(signal_bits)0);
	int id = -1;
	if (!is_forbidden(kind) && (kind == TASK_THREAD || children_stay_in_namespace()))
		id = task_clone(task_main, stack + TASK_STACK_SIZE, flags_of(kind), &task);
	if (id < 0)
		task_run_here(work, context);
	else if (kind == TASK_PROCESS)
		SYSTEM(wait4, id, 0, __WCLONE);
	else
		while (thread_id_exists(id))
			system_sleep(MILLISECOND / 50);
	signals_change(SIG_SETMASK, mask);
	errno = saved;
}
