#include "report/hang/causes.h"

#include <string.h>
#include <unistd.h>

/* What the functions here return for a thread that fits none of their cases. */
#define NO_CAUSE HANG_CAUSE_STANDSTILL

typedef enum hang_cause recogniser(const struct tree *tree, const struct task *task);

static enum hang_cause cause_of_relock(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	if (wait->indirect || wait->lost_in_fork)
		return HANG_CAUSE_FORK;
	if (wait->reentered || task->thread->in_handler)
		return HANG_CAUSE_SIGNAL_REENTRY;
	if (wait->type == WAIT_ONCE || wait->type == WAIT_INITIALIZER)
		return HANG_CAUSE_OWN_INITIALIZER;
	return HANG_CAUSE_RELOCK;
}

static enum hang_cause cause_of_cycle(const struct task_list *tasks)
{
	if (tasks->count == 1)
		return cause_of_relock(tasks->items[0]);
	enum hang_cause cause = HANG_CAUSE_LOCK_CYCLE;
	for (size_t i = 0; i < tasks->count; i++) {
		const struct wait *wait = &tasks->items[i]->thread->wait;
		if (wait->type == WAIT_GIL)
			return HANG_CAUSE_GIL_CYCLE;
		if (wait->behind_writer && tasks->count == 2)
			return HANG_CAUSE_READ_TWICE;
		if (wait->type == WAIT_JOIN || wait->type == WAIT_ONCE ||
		    wait->type == WAIT_INITIALIZER || wait->type == WAIT_LOADER_LOCK)
			cause = HANG_CAUSE_MIXED_CYCLE;
		else if (cause == HANG_CAUSE_LOCK_CYCLE && wait->type == WAIT_STREAM)
			cause = HANG_CAUSE_STREAM_CYCLE;
	}
	return cause;
}

/* Whether another process at the far end of `task`'s wait has a thread that waits, in the way
 * `type`, for `task`'s process or for an ancestor of it. */
static bool peer_waits_back(const struct tree *tree, const struct task *task,
			    enum kernel_wait_type type)
{
	for (size_t i = 0; i < tree->task_count; i++) {
		const struct task *other = tree->tasks[i];
		const struct pids *awaited = &other->peers.direct;
		if (other->kernel.type != type || other->process == task->process ||
		    !pids_have(&task->peers.direct, other->process->pid))
			continue;
		for (size_t j = 0; j < awaited->count; j++)
			if (awaited->items[j] != other->process->pid &&
			    tree_descends_from(tree, task->process, awaited->items[j]))
				return true;
	}
	return false;
}

static bool is_own_peer(const struct task *task)
{
	return pids_have(&task->peers.direct, task->process->pid);
}

static enum hang_cause recognise_write(const struct tree *tree, const struct task *task)
{
	if (task->kernel.type != KERNEL_WRITE)
		return NO_CAUSE;
	if (peer_waits_back(tree, task, KERNEL_CHILD))
		return HANG_CAUSE_UNREAD_PIPE;
	if (peer_waits_back(tree, task, KERNEL_WRITE))
		return HANG_CAUSE_BOTH_WRITE;
	if (peer_waits_back(tree, task, KERNEL_READ))
		return HANG_CAUSE_OTHER_PIPE;
	return is_own_peer(task) && task->peers.direct.count == 1 ? HANG_CAUSE_OWN_PIPE_FULL
								  : HANG_CAUSE_FULL_PIPE;
}

static enum hang_cause recognise_file_lock(const struct tree *tree, const struct task *task)
{
	if (task->kernel.type != KERNEL_FILE_LOCK)
		return NO_CAUSE;
	if (peer_waits_back(tree, task, KERNEL_FILE_LOCK))
		return HANG_CAUSE_FILE_LOCK_CYCLE;
	if (peer_waits_back(tree, task, KERNEL_CHILD))
		return HANG_CAUSE_PARENTS_FILE_LOCK;
	return is_own_peer(task) ? HANG_CAUSE_FILE_RELOCK : HANG_CAUSE_FILE_LOCK_HELD;
}

/* Whether the main thread of its process waits for what this thread is unlikely to provide. */
static bool is_in_background(const struct tree *tree, const struct task *task)
{
	const struct task *at = NULL;
	for (size_t i = 0; i < tree->task_count; i++)
		if (tree->tasks[i]->process == task->process &&
		    tree->tasks[i]->thread->tid == task->process->pid)
			at = tree->tasks[i];
	for (size_t steps = 0; at && at != task && steps < tree->task_count; steps++) {
		const struct task *blocker = task_blocker(tree, at);
		if (!blocker)
			return !task_awaits_result(at) && at->thread->wait.type != WAIT_JOIN;
		at = blocker;
	}
	return at && at != task;
}

static enum hang_cause recognise_read(const struct tree *tree, const struct task *task)
{
	if ((task->kernel.type != KERNEL_READ && task->kernel.type != KERNEL_POLL) ||
	    task->kernel.timed)
		return NO_CAUSE;
	/* A thread in the background may read a pipe that is meant for its process to write to. */
	if (task->kernel.type == KERNEL_READ && task->kernel.files->type == FILE_PIPE &&
	    is_own_peer(task))
		return is_in_background(tree, task) ? NO_CAUSE : HANG_CAUSE_OWN_WRITE_END;
	if (peer_waits_back(tree, task, KERNEL_CHILD))
		return HANG_CAUSE_UNCLOSED_PIPE;
	if (peer_waits_back(tree, task, KERNEL_READ) || peer_waits_back(tree, task, KERNEL_POLL))
		return HANG_CAUSE_BOTH_READ;
	return NO_CAUSE;
}

static enum hang_cause recognise_start_or_end(const struct tree *tree, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	const struct snapshot *snapshot = &task->process->snapshot;
	(void)tree;
	if (task->kernel.type == KERNEL_VFORK)
		return HANG_CAUSE_VFORK;
	if (task->kernel.type == KERNEL_OPEN_FIFO)
		return HANG_CAUSE_UNOPENED_FIFO;
	if (wait->type == WAIT_CONDITION_DESTROY)
		return HANG_CAUSE_DESTROY;
	if (wait->lost_in_fork)
		return wait_traits(wait->type)->is_lock ? HANG_CAUSE_FORK : HANG_CAUSE_FORK_THREADS;
	bool is_alone = snapshot->forked && snapshot->thread_count == 1;
	if (is_alone && wait_is_firm(wait) && !wait->shared && !wait->holder_count)
		return HANG_CAUSE_FORK_THREADS;
	return NO_CAUSE;
}

/* By what the holder of a wanted lock is doing. */
static enum hang_cause recognise_holder(const struct tree *tree, const struct task *task)
{
	const struct task *holder = task_blocker(tree, task);
	const struct wait *wait = &task->thread->wait;
	if (!holder || holder == task || wait->type == WAIT_JOIN || wait->any_releases)
		return NO_CAUSE;
	const struct wait *its = &holder->thread->wait;
	if (holder->thread->in_handler)
		return HANG_CAUSE_HOLDER_IN_HANDLER;
	if (task_blocker(tree, holder))
		return NO_CAUSE;
	if (its->type != WAIT_NONE)
		return wait->type == WAIT_GIL ? HANG_CAUSE_WAIT_UNDER_GIL
					      : HANG_CAUSE_WAIT_UNDER_LOCK;
	return holder->ran ? HANG_CAUSE_HOLDER_SPINS : HANG_CAUSE_HOLDER_BLOCKED;
}

static enum hang_cause recognise_pool(const struct tree *tree, const struct task *task)
{
	(void)tree;
	return task_awaits_result(task) && task->thread->tid != task->process->pid ? HANG_CAUSE_POOL
										   : NO_CAUSE;
}

static enum hang_cause recognise_event(const struct tree *tree, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	(void)tree;
	if (wait->idle || wait->timed)
		return NO_CAUSE;
	if (wait_traits(wait->type)->is_lock && (!wait->holder_count || wait->any_releases))
		return HANG_CAUSE_UNRELEASED;
	if (wait->type == WAIT_BARRIER || strcasestr(wait_kind(wait), "barrier") ||
	    strcasestr(wait_kind(wait), "latch"))
		return HANG_CAUSE_BARRIER;
	if (wait->type == WAIT_CONDITION && wait->woken.tid && wait->woken.before_wait)
		return HANG_CAUSE_EARLY_SIGNAL;
	return task_awaits_result(task) ? HANG_CAUSE_NO_RESULT : NO_CAUSE;
}

static enum hang_cause first_cause(const struct tree *tree, const struct task_list *tasks,
				   size_t count, recogniser *recognise)
{
	enum hang_cause cause = NO_CAUSE;
	for (size_t i = 0; i < count && cause == NO_CAUSE; i++)
		cause = recognise(tree, tasks->items[i]);
	return cause;
}

/* The most telling first. */
static enum hang_cause cause_among(const struct tree *tree, const struct task_list *tasks,
				   size_t count)
{
	static recogniser *const recognisers[] = {recognise_write, recognise_file_lock,
						  recognise_start_or_end, recognise_read,
						  recognise_holder};
	enum hang_cause cause = NO_CAUSE;
	for (size_t i = 0; i < sizeof recognisers / sizeof *recognisers && cause == NO_CAUSE; i++)
		cause = first_cause(tree, tasks, count, recognisers[i]);
	return cause;
}

enum hang_cause cause_of_deadlock(const struct tree *tree, const struct deadlock *deadlock)
{
	const struct task_list *tasks = &deadlock->tasks;
	if (deadlock->shape == DEADLOCK_CYCLE)
		return cause_of_cycle(tasks);
	if (deadlock->shape == DEADLOCK_REFUSED)
		return HANG_CAUSE_REFUSED;
	if (deadlock->shape == DEADLOCK_ORPHAN)
		return tasks->items[0]->thread->wait.lost_in_fork ? HANG_CAUSE_FORK
								  : HANG_CAUSE_HOLDER_ENDED;
	enum hang_cause cause = cause_among(tree, tasks, tasks->count);
	if (cause == NO_CAUSE)
		cause = first_cause(tree, tasks, tasks->count, recognise_pool);
	return cause == NO_CAUSE ? first_cause(tree, tasks, tasks->count, recognise_event) : cause;
}

static enum hang_cause recognise_inactivity(const struct tree *tree, const struct task *task)
{
	(void)tree;
	if (task->process->snapshot.stopped)
		return HANG_CAUSE_STOPPED;
	return task->thread->uninterruptible && task->kernel.type != KERNEL_VFORK
		       ? HANG_CAUSE_UNINTERRUPTIBLE
		       : NO_CAUSE;
}

static enum hang_cause recognise_spin(const struct tree *tree, const struct task *task)
{
	(void)tree;
	return task->ran ? HANG_CAUSE_SPINS : NO_CAUSE;
}

/* An orphan goes to process 1, or to a subreaper such as this process or a service manager. */
static bool is_orphan(const struct process_view *process)
{
	pid_t session = getsid(process->pid);
	return process->parent == 1 || process->parent == getpid() ||
	       (session != process->pid && session != getsid(process->parent));
}

/* A pipe stays open while any process that has inherited it lives. */
static bool awaits_stray_writer(const struct tree *tree, const struct task *task)
{
	const struct pids *writers = &task->peers.direct;
	if (task->kernel.type != KERNEL_READ && task->kernel.type != KERNEL_POLL)
		return false;
	for (size_t i = 0; i < writers->count; i++) {
		const struct process_view *writer = tree_process(tree, writers->items[i]);
		if (!writer || !is_orphan(writer) || writer == tree->processes[0] ||
		    tree_descends_from(tree, task->process, writer->pid))
			return false;
	}
	return writers->count && task->kernel.files->type == FILE_PIPE;
}

static enum hang_cause recognise_stray_writer(const struct tree *tree, const struct task *task)
{
	return awaits_stray_writer(tree, task) ? HANG_CAUSE_STRAY_WRITER : NO_CAUSE;
}

/* Among threads that the main thread does not wait for, an idle worker's wait says nothing. */
static enum hang_cause recognise_odd_one_out(const struct tree *tree, const struct task *task)
{
	if (task_may_be_idle(task) && task->thread->wait.type != WAIT_OTHER_EVENT)
		return NO_CAUSE;
	enum hang_cause cause = recognise_start_or_end(tree, task);
	return cause == NO_CAUSE ? recognise_event(tree, task) : cause;
}

static enum hang_cause cause_at_end_of_chain(const struct task *last)
{
	if (last->thread->wait.type != WAIT_NONE)
		return last->thread->wait.timed ? HANG_CAUSE_POLLS : HANG_CAUSE_NOT_WOKEN;
	switch (last->kernel.type) {
	case KERNEL_READ:
	case KERNEL_POLL:
	case KERNEL_ACCEPT:
		return HANG_CAUSE_NO_INPUT;
	case KERNEL_SIGNAL:
		return HANG_CAUSE_NO_SIGNAL;
	case KERNEL_SLEEP:
		return HANG_CAUSE_POLLS;
	default:
		return HANG_CAUSE_UNKNOWN;
	}
}

enum hang_cause cause_of_hang(const struct tree *tree, const struct ranking *ranking)
{
	const struct task_list *tasks = &ranking->tasks;
	if (!ranking->main_chain)
		return HANG_CAUSE_UNKNOWN;
	const struct task *last = tasks->items[ranking->main_chain - 1];
	bool awaits_input = last->kernel.type == KERNEL_READ;
	const struct {
		recogniser *recognise;
		size_t count;
	} later[] = {
		{recognise_stray_writer, ranking->main_chain},
		{recognise_spin, tasks->count},
		{recognise_pool, awaits_input ? 0 : tasks->count},
		{recognise_event, ranking->chains},
		{recognise_odd_one_out, awaits_input ? 0 : tasks->count},
	};
	enum hang_cause cause = first_cause(tree, tasks, ranking->chains, recognise_inactivity);
	if (cause == NO_CAUSE)
		cause = cause_among(tree, tasks, ranking->chains);
	for (size_t i = 0; i < sizeof later / sizeof *later && cause == NO_CAUSE; i++)
		cause = first_cause(tree, tasks, later[i].count, later[i].recognise);
	return cause == NO_CAUSE ? cause_at_end_of_chain(last) : cause;
}
