#include "report/hang/tree.h"

#include "report/base/memory.h"
#include "report/process/live.h"
#include "report/process/proc.h"

#include <errno.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { FOLLOWED_MOST = 256, RUNNING_SEEN_LEAST = 3 };

static struct process_view *add_process(struct tree *tree)
{
	tree->processes =
		room_for_next(tree->processes, tree->process_count, sizeof(struct process_view *));
	return tree->processes[tree->process_count++] = allocate(sizeof(struct process_view));
}

static void add_tasks(struct tree *tree, struct process_view *process)
{
	process->tasks = allocate((process->snapshot.thread_count + 1) * sizeof *process->tasks);
	for (size_t i = 0; i < process->snapshot.thread_count; i++) {
		process->tasks[i] = (struct task){.process = process,
						  .thread = &process->snapshot.threads[i],
						  .number = tree->task_count};
		tree->tasks = room_for_next(tree->tasks, tree->task_count, sizeof(struct task *));
		tree->tasks[tree->task_count++] = &process->tasks[i];
	}
}

static bool has_thread_in_clone(pid_t pid)
{
	size_t count;
	pid_t *tids = proc_threads(pid, &count);
	struct proc_call call;
	bool found = false;
	for (size_t i = 0; i < count && !found; i++)
		found = proc_read_call(tids[i], &call) && !call.running &&
			kernel_wait_type_of(call.number) == KERNEL_VFORK;
	free(tids);
	return found;
}

static bool borrows_memory(const struct process_view *process)
{
	if (!process->snapshot.forked)
		return false;
	long order = syscall(SYS_kcmp, process->pid, process->parent, KCMP_VM, 0, 0);
	return order < 0 ? has_thread_in_clone(process->parent) : order == 0;
}

static void take_snapshot(struct process_view *process, bool stop)
{
	struct snapshot *snapshot = &process->snapshot;
	int error = live_look(process->pid, stop ? LIVE_STOP : LIVE_NO_STOP, snapshot,
			      &process->refusal);
	if (!error)
		return;
	process->has_exited = error == ESRCH || error == ENOENT;
	snapshot_free(snapshot);
	if (stop && live_look(process->pid, LIVE_NO_STOP, snapshot, NULL) != 0)
		snapshot_free(snapshot);
}

static void read_process(struct tree *tree, pid_t pid, bool stop, struct descriptor_table *table)
{
	struct process_view *process = add_process(tree);
	const struct snapshot *snapshot = &process->snapshot;
	struct proc_stat stat;
	process->pid = pid;
	take_snapshot(process, stop);
	process->pid = snapshot->pid ? snapshot->pid : pid;
	if (proc_read_stat(process->pid, &stat)) {
		process->parent = stat.parent;
		process->snapshot.stopped |= stat.state == 'T' || (stat.state == 't' && !stop);
	}
	process->signals = signal_use_read(process->pid);
	process->borrows_memory = borrows_memory(process);
	add_tasks(tree, process);

	struct peer_search search = {snapshot, &process->signals, table};
	for (struct task *it = process->tasks; it < process->tasks + snapshot->thread_count; it++) {
		it->kernel = kernel_wait_read(process->pid, it->thread);
		if (it->kernel.type != KERNEL_NO_WAIT)
			it->peers = peers_of_kernel_wait(&search, it->thread, &it->kernel);
		else if (it->thread->wait.shared)
			it->peers = peers_of_memory(&search, it->thread->wait.address);
	}
}

static bool is_child(pid_t pid, pid_t parent)
{
	struct proc_stat stat;
	return proc_read_stat(pid, &stat) && stat.parent == parent;
}

static bool polls_sockets(const struct kernel_wait *wait)
{
	for (size_t i = 0; wait->type == KERNEL_POLL && i < wait->file_count; i++)
		if (wait->files[i].type == FILE_SOCKET)
			return true;
	return false;
}

/* An event loop leads to the display server and the message bus, and a shell that is at the other
 * end of a pipe to all its jobs. Neither is part of this program. */
static void follow_task(const struct tree *tree, const struct task *task, struct pids *queue)
{
	const struct process_view *process = task->process;
	const struct peers *peers = &task->peers;
	bool is_family = tree_descends_from(tree, process, tree->processes[0]->pid);
	if (!is_family && (peers->doubt || task->kernel.type == KERNEL_CHILD))
		return;
	for (size_t i = 0; i < peers->direct.count; i++)
		if (!polls_sockets(&task->kernel) || !peers->doubt ||
		    is_child(peers->direct.items[i], process->pid))
			pids_add(queue, peers->direct.items[i]);
	for (size_t i = 0; !peers->doubt && i < peers->indirect.count; i++)
		if (is_child(peers->indirect.items[i], process->pid))
			pids_add(queue, peers->indirect.items[i]);
}

struct tree tree_of_processes(const struct tree_request *request)
{
	struct tree tree = {.whole_system = request->whole_system};
	struct descriptor_table *table =
		descriptor_table_new(request->family, request->whole_system);
	struct pids queue = {0};
	for (size_t i = 0; i < request->pids->count; i++)
		pids_add(&queue, request->pids->items[i]);
	for (size_t i = 0; i < queue.count && i < request->pids->count + FOLLOWED_MOST; i++) {
		pid_t pid = queue.items[i];
		size_t first_task = tree.task_count;
		if (i > 0 && (pid == getpid() || tree_process(&tree, pid)))
			continue;
		read_process(&tree, pid, request->stop && pids_have(request->stop, pid), table);
		for (size_t j = first_task; request->follow && j < tree.task_count; j++)
			follow_task(&tree, tree.tasks[j], &queue);
	}
	pids_free(&queue);
	descriptor_table_free(table);
	return tree;
}

bool tree_of_core(const struct core_request *core, struct tree *tree)
{
	struct process_view *process = add_process(tree);
	if (!core_snapshot(core, &process->snapshot))
		return false;
	process->pid = process->snapshot.pid;
	add_tasks(tree, process);
	for (size_t i = 0; i < tree->task_count; i++) {
		tree->tasks[i]->confirmed = true;
		tree->tasks[i]->peers.doubt = DOUBT_UNSEEN;
	}
	return true;
}

void tree_free(struct tree *tree)
{
	for (size_t i = 0; i < tree->task_count; i++) {
		kernel_wait_free(&tree->tasks[i]->kernel);
		peers_free(&tree->tasks[i]->peers);
	}
	for (size_t i = 0; i < tree->process_count; i++) {
		snapshot_free(&tree->processes[i]->snapshot);
		free(tree->processes[i]->refusal);
		free(tree->processes[i]->tasks);
		free(tree->processes[i]);
	}
	free(tree->processes);
	free(tree->tasks);
	*tree = (struct tree){0};
}

const struct process_view *tree_process(const struct tree *tree, pid_t pid)
{
	for (size_t i = 0; i < tree->process_count; i++)
		if (tree->processes[i]->pid == pid)
			return tree->processes[i];
	return NULL;
}

const struct task *process_task(const struct process_view *process, pid_t inner_tid)
{
	const struct thread *thread =
		process ? snapshot_thread(&process->snapshot, inner_tid) : NULL;
	return thread ? &process->tasks[thread - process->snapshot.threads] : NULL;
}

const struct task *process_main_task(const struct process_view *process)
{
	if (!process || !process->snapshot.thread_count)
		return NULL;
	for (size_t i = 0; i < process->snapshot.thread_count; i++)
		if (process->snapshot.threads[i].tid == process->pid)
			return &process->tasks[i];
	return process->tasks;
}

/* Thread ids mean the same only within a pid namespace, so the match must be the only one. */
const struct task *tree_holder(const struct tree *tree, const struct task *waiter, pid_t inner_tid)
{
	const struct task *found = process_task(waiter->process, inner_tid);
	const struct pids *sharers = &waiter->peers.direct;
	for (size_t i = 0; waiter->thread->wait.shared && i < sharers->count; i++) {
		const struct task *other =
			process_task(tree_process(tree, sharers->items[i]), inner_tid);
		if (other && found && other != found)
			return NULL;
		found = other ? other : found;
	}
	return found;
}

bool tree_descends_from(const struct tree *tree, const struct process_view *process, pid_t ancestor)
{
	for (size_t i = 0; process && i < tree->process_count; i++) {
		if (process->pid == ancestor)
			return true;
		process = tree_process(tree, process->parent);
	}
	return false;
}

static bool are_same_pids(const struct pids *one, const struct pids *other)
{
	for (size_t i = 0; i < one->count; i++)
		if (!pids_have(other, one->items[i]))
			return false;
	return one->count == other->count;
}

static bool are_same_waits(const struct task *now, const struct task *then)
{
	const struct wait *one = &now->thread->wait, *other = &then->thread->wait;
	return one->identity == other->identity && one->holder == other->holder &&
	       one->timed == other->timed && one->over == other->over &&
	       (one->retake ? one->retake->identity : 0) ==
		       (other->retake ? other->retake->identity : 0) &&
	       (one->retake ? one->retake->holder : 0) ==
		       (other->retake ? other->retake->holder : 0) &&
	       now->kernel.type == then->kernel.type;
}

static bool has_not_run(const struct thread *now, const struct thread *then)
{
	return !now->running && !then->running && now->switches == then->switches;
}

/* A stop shows a whole process at one moment. Otherwise threads are read one after another, and
 * only those that slept from one look to the next are known to have waited at the same time. */
static bool is_confirmed(const struct task *now, const struct task *then, bool both_whole_system)
{
	const struct wait *wait = &now->thread->wait;
	if (!then || !are_same_waits(now, then))
		return false;
	if (then->stuck)
		return true;
	bool stopped = !now->process->snapshot.unstopped && !then->process->snapshot.unstopped;
	if (stopped && wait->type != WAIT_NONE &&
	    (!wait->shared || process_task(now->process, wait->holder)))
		return true;
	if ((now->kernel.file_count || wait->shared) && !both_whole_system)
		return false;
	return (has_not_run(now->thread, then->thread) || wait->polls || wait->published) &&
	       now->peers.doubt == then->peers.doubt &&
	       are_same_pids(&now->peers.direct, &then->peers.direct) &&
	       are_same_pids(&now->peers.indirect, &then->peers.indirect);
}

void tree_confirm(struct tree *tree, const struct tree *earlier)
{
	for (size_t i = 0; i < tree->task_count; i++) {
		struct task *task = tree->tasks[i];
		const struct task *then = process_task(tree_process(earlier, task->process->pid),
						       task->thread->inner_tid);
		task->confirmed |=
			is_confirmed(task, then, tree->whole_system && earlier->whole_system);
	}
}

void tree_add_times(struct tree *tree, const struct survey *survey)
{
	for (size_t i = 0; i < tree->task_count; i++) {
		struct task *task = tree->tasks[i];
		const struct wait *wait = &task->thread->wait;
		const struct thread_history *history = survey_thread(
			survey_process(survey, task->process->pid), task->thread->tid);
		if (!history)
			continue;
		if (history->running_seen >= RUNNING_SEEN_LEAST)
			task->ran = survey->time - history->running_since;
		else if (wait->waited_ms)
			task->waited = wait->waited_ms;
		else
			task->waited = survey->time -
				       (wait->polls ? history->place_since : history->still_since);
	}
}
