#include "report/hang/survey.h"

#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/process/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* Descriptors are kept open only while this many are left for other uses. */
enum { SPARE_DESCRIPTORS = 2048 };
/* A thread that naps in a long wait is found running now and then. */
enum { RUNNING_SEEN_IN_A_WAIT = 2 };

/* Listing children doubles the cost of a thread, and the idle workers of a pool seldom have any. */
enum { POOL_THREADS_LEAST = 64, POOL_CHILDREN_DELAY_MS = 10000 };

struct update {
	int64_t now;
	rlim_t descriptor_limit;
};

int64_t survey_now(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void close_counters(struct thread_history *thread)
{
	if (thread->counters >= 0)
		close(thread->counters);
	thread->counters = -1;
}

/* A number that changes whenever the thread runs; 0 if it is gone. "schedstat" is the cheapest
 * entry that gives one, but a kernel may lack it or leave it zero. */
static uint64_t read_progress(const struct update *update, pid_t pid, struct thread_history *thread)
{
	char text[80];
	if (thread->counters < 0) {
		snprintf(text, sizeof text, "/proc/%d/task/%d/schedstat", pid, thread->tid);
		thread->counters = open(text, O_RDONLY | O_CLOEXEC);
	}
	ssize_t size = thread->counters < 0 ? 0 : pread(thread->counters, text, sizeof text - 1, 0);
	if (size <= 0 || (rlim_t)thread->counters + SPARE_DESCRIPTORS > update->descriptor_limit)
		close_counters(thread);
	if (size > 0 && *text != '0') {
		text[size] = '\0';
		return hash_text(HASH_START, text) | 1;
	}
	struct proc_status status;
	return proc_read_status(thread->tid, &status) && status.tgid == pid ? status.switches + 1
									    : 0;
}

static bool is_same_place(const struct proc_call *one, const struct proc_call *other)
{
	return one->number == other->number && one->sp == other->sp && one->pc == other->pc &&
	       one->arguments[0] == other->arguments[0];
}

static void note_movement(const struct update *update, struct thread_history *thread)
{
	struct proc_call call = {.number = -1};
	thread->still_since = update->now;
	thread->hidden = !proc_read_call(thread->tid, &call) && (errno == EACCES || errno == EPERM);
	if (call.running) {
		if (!thread->running_seen++)
			thread->running_since = update->now;
		if (thread->running_seen <= RUNNING_SEEN_IN_A_WAIT && thread->call.pc)
			return;
		call = (struct proc_call){.running = true, .number = -1};
	} else {
		thread->running_seen = 0;
	}
	if (call.running || !thread->place_since || !is_same_place(&call, &thread->call))
		thread->place_since = update->now;
	thread->call = call;
}

/* False if the thread is gone. Only a thread that has run can have made a child. */
static bool update_thread(const struct update *update, struct process_history *process,
			  struct thread_history *thread)
{
	uint64_t progress = read_progress(update, process->pid, thread);
	if (!progress)
		return false;
	if (progress != thread->progress || thread->running_seen) {
		note_movement(update, thread);
		if (process->thread_count <= POOL_THREADS_LEAST || thread->call.number != SYS_futex)
			thread->children_due = update->now;
		else if (!thread->children_due)
			thread->children_due = update->now + POOL_CHILDREN_DELAY_MS;
	}
	if (thread->children_due && thread->children_due <= update->now &&
	    thread->tid != process->pid) {
		proc_thread_children(process->pid, thread->tid, &process->children);
		thread->children_due = 0;
	}
	thread->progress = progress;
	process->has_runner |= thread->running_seen > 0;
	return true;
}

static int compare_threads(const void *left, const void *right)
{
	return ((const struct thread_history *)left)->tid -
	       ((const struct thread_history *)right)->tid;
}

const struct thread_history *survey_thread(const struct process_history *process, pid_t tid)
{
	if (!process || !process->thread_count)
		return NULL;
	return bsearch(&(struct thread_history){.tid = tid}, process->threads,
		       process->thread_count, sizeof *process->threads, compare_threads);
}

/* The folder has a link for each thread, which is much cheaper to ask for than a listing. */
static bool has_new_threads(const struct process_history *process)
{
	char path[32];
	struct stat folder;
	snprintf(path, sizeof path, "/proc/%d/task", process->pid);
	return stat(path, &folder) == 0 && folder.st_nlink != process->thread_count + 2;
}

static void add_new_threads(const struct update *update, struct process_history *process)
{
	size_t count, total = process->thread_count;
	pid_t *tids = proc_threads(process->pid, &count);
	process->threads =
		reallocate(process->threads, (total + count + 1) * sizeof *process->threads);
	for (size_t i = 0; i < count; i++) {
		if (survey_thread(process, tids[i]))
			continue;
		process->threads[total] = (struct thread_history){.tid = tids[i], .counters = -1};
		total += update_thread(update, process, &process->threads[total]);
	}
	process->thread_count = total;
	qsort(process->threads, total, sizeof *process->threads, compare_threads);
	free(tids);
}

/* 0 if unknown. */
static uint64_t cpu_time_of(pid_t pid)
{
	clockid_t clock;
	struct timespec used;
	if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &used) != 0)
		return 0;
	return (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
}

/* A pid may have been reused, and an orphan has another parent. */
static void drop_former_children(struct process_history *process)
{
	struct pids kept = {0};
	struct proc_stat stat;
	for (size_t i = 0; i < process->children.count; i++)
		if (proc_read_stat(process->children.items[i], &stat) &&
		    stat.parent == process->pid)
			pids_add(&kept, process->children.items[i]);
	pids_free(&process->children);
	process->children = kept;
}

static void update_process(const struct update *update, struct process_history *process)
{
	uint64_t cpu_ns = cpu_time_of(process->pid);
	if (cpu_ns && cpu_ns == process->cpu_ns && !process->has_runner)
		return;
	process->cpu_ns = cpu_ns;
	process->has_runner = false;
	drop_former_children(process);
	/* The main thread also inherits the children of threads that end. */
	proc_thread_children(process->pid, process->pid, &process->children);
	size_t kept = 0;
	for (size_t i = 0; i < process->thread_count; i++)
		if (update_thread(update, process, &process->threads[i]))
			process->threads[kept++] = process->threads[i];
	process->thread_count = kept;
	if (has_new_threads(process))
		add_new_threads(update, process);
}

static void free_process(struct process_history *process)
{
	if (!process)
		return;
	for (size_t i = 0; i < process->thread_count; i++)
		close_counters(&process->threads[i]);
	free(process->threads);
	pids_free(&process->children);
	free(process);
}

void survey_free(struct survey *survey)
{
	for (size_t i = 0; i < survey->process_count; i++)
		free_process(survey->processes[i]);
	free(survey->processes);
	*survey = (struct survey){0};
}

static struct process_history *take_history(struct survey *survey, pid_t pid)
{
	for (size_t i = 0; i < survey->process_count; i++) {
		struct process_history *process = survey->processes[i];
		if (process && process->pid == pid) {
			survey->processes[i] = NULL;
			return process;
		}
	}
	struct process_history *process = allocate(sizeof *process);
	process->pid = pid;
	return process;
}

void survey_update(struct survey *survey, const struct pids *roots, bool descend)
{
	struct rlimit files = {0};
	getrlimit(RLIMIT_NOFILE, &files);
	struct update update = {survey_now(), files.rlim_cur};
	struct survey next = {.time = update.now};
	struct pids queue = {0};
	for (size_t i = 0; i < roots->count; i++)
		pids_add(&queue, roots->items[i]);
	for (size_t i = 0; i < queue.count; i++) {
		struct process_history *process = take_history(survey, queue.items[i]);
		update_process(&update, process);
		if (!process->thread_count) {
			free_process(process);
			continue;
		}
		next.processes = room_for_next(next.processes, next.process_count,
					       sizeof(struct process_history *));
		next.processes[next.process_count++] = process;
		for (size_t j = 0; descend && j < process->children.count; j++)
			pids_add(&queue, process->children.items[j]);
	}
	pids_free(&queue);
	survey_free(survey);
	*survey = next;
}

const struct process_history *survey_process(const struct survey *survey, pid_t pid)
{
	for (size_t i = 0; survey && i < survey->process_count; i++)
		if (survey->processes[i]->pid == pid)
			return survey->processes[i];
	return NULL;
}

void survey_pids(const struct survey *survey, struct pids *pids)
{
	for (size_t i = 0; i < survey->process_count; i++)
		pids_add(pids, survey->processes[i]->pid);
}
