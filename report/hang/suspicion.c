#include "report/hang/suspicion.h"

#include "report/base/hash.h"
#include "report/base/memory.h"
#include "report/hang/kernel_wait.h"

#include <linux/futex.h>
#include <stdlib.h>
#include <sys/syscall.h>

/* Joining a cond waiter is a cycle only if the joiner has its mutex, which the library sees too.
 * In a larger process that chance is not worth a look. */
enum { THREADS_WORTH_A_GUESS = 200 };

static bool is_in_futex(const struct thread_history *thread)
{
	return thread->call.number == SYS_futex || thread->call.number == SYS_restart_syscall;
}

static bool is_timed_poll(const struct proc_call *call)
{
	switch (call->number) {
	case SYS_ppoll:
		return call->arguments[2];
	case SYS_epoll_pwait2:
		return call->arguments[3];
#ifdef __x86_64__
	case SYS_poll:
		return (int)call->arguments[2] >= 0;
	case SYS_select:
#endif
	case SYS_pselect6:
		return call->arguments[4];
	default:
		return (int)call->arguments[3] >= 0;
	}
}

bool history_shows_endless_wait(const struct thread_history *thread)
{
	enum kernel_wait_type type = kernel_wait_type_of(thread->call.number);
	if (thread->call.number == SYS_futex)
		return !thread->call.arguments[3];
	if (type == KERNEL_POLL)
		return !is_timed_poll(&thread->call);
	return type != KERNEL_SLEEP && type != KERNEL_OTHER_CALL;
}

/* A futex call with a time limit counts: the GIL and liblockloop cut endless waits into slices. A
 * main thread that has exited is in no call. */
static bool may_be_stuck(const struct process_history *process, const struct thread_history *thread,
			 int64_t settled)
{
	enum kernel_wait_type type = kernel_wait_type_of(thread->call.number);
	if (thread->place_since > settled || thread->hidden || thread->call.running)
		return false;
	if (is_in_futex(thread) ||
	    (thread->tid == process->pid && !thread->call.pc && process->thread_count > 1))
		return true;
	return history_shows_endless_wait(thread) && thread->still_since <= settled &&
	       type != KERNEL_OPEN_FIFO && type != KERNEL_ACCEPT && type != KERNEL_SIGNAL;
}

/* Conds, semaphores and idle workers sleep while a word is 0. Locks have a word that is not, and
 * for a join it is the id of the thread that is joined. */
static bool may_wait_for_holder(const struct process_history *process,
				const struct thread_history *thread, int64_t settled)
{
	if (!is_in_futex(thread) || thread->place_since > settled)
		return false;
	uint32_t operation = (uint32_t)thread->call.arguments[1];
	uint32_t command = operation & (uint32_t)FUTEX_CMD_MASK;
	uint32_t value = (uint32_t)thread->call.arguments[2];
	const struct thread_history *joined =
		operation & FUTEX_PRIVATE_FLAG ? NULL : survey_thread(process, (pid_t)value);
	if (joined)
		return is_in_futex(joined) && joined->place_since <= settled &&
		       (process->thread_count <= THREADS_WORTH_A_GUESS ||
			!history_shows_endless_wait(joined) || (uint32_t)joined->call.arguments[2]);
	/* A busy lock is often waited for at the same place, but not by a thread that never ran. */
	if (thread->running_seen ||
	    (history_shows_endless_wait(thread) && thread->still_since > settled))
		return false;
	return value || command == FUTEX_LOCK_PI || command == FUTEX_LOCK_PI2;
}

static bool is_all_stuck(const struct process_history *process, int64_t settled)
{
	for (size_t i = 0; i < process->thread_count; i++)
		if (!may_be_stuck(process, &process->threads[i], settled))
			return false;
	return true;
}

/* The usual state of a shell or of make. */
static bool awaits_busy_children(const struct process_history *process, const struct pids *suspects)
{
	bool awaits = false;
	for (size_t i = 0; i < process->thread_count; i++)
		awaits |= kernel_wait_type_of(process->threads[i].call.number) == KERNEL_CHILD;
	for (size_t i = 0; awaits && i < process->children.count; i++)
		awaits = !pids_have(suspects, process->children.items[i]);
	return awaits;
}

/* 0 if the process is not suspected. */
static uint64_t signature_of(const struct process_history *process, const struct pids *suspects,
			     int64_t settled)
{
	bool all = is_all_stuck(process, settled) && !awaits_busy_children(process, suspects);
	bool suspected = all;
	uint64_t signature = hash_number(HASH_START, (uint64_t)process->pid);
	for (size_t i = 0; i < process->thread_count; i++) {
		const struct thread_history *thread = &process->threads[i];
		bool for_holder = may_wait_for_holder(process, thread, settled);
		bool sliced = is_in_futex(thread) && !history_shows_endless_wait(thread) &&
			      thread->place_since <= settled;
		suspected |= for_holder;
		if (all || for_holder || sliced)
			signature = hash_number(signature, (uint64_t)thread->place_since);
		if (all && !sliced)
			signature = hash_byte(signature, thread->still_since <= settled);
	}
	return suspected ? hash_number(signature, process->thread_count) | 1 : 0;
}

struct suspicion suspicion_of(const struct survey *survey, int64_t settled)
{
	struct suspicion suspicion = {0};
	struct pids children_first = {0};
	for (size_t i = survey->process_count; i-- > 0;) {
		const struct process_history *process = survey->processes[i];
		uint64_t signature = signature_of(process, &children_first, settled);
		if (signature)
			pids_add(&children_first, process->pid);
		suspicion.signature += signature;
	}
	for (size_t i = children_first.count; i-- > 0;)
		pids_add(&suspicion.processes, children_first.items[i]);
	pids_free(&children_first);
	return suspicion;
}

/* A process that does nothing but read or write one pipe. */
struct filter {
	struct descriptor pipe;
	bool writes;
};

static struct filter filter_of(const struct process_history *process)
{
	struct filter filter = {0};
	if (!process || process->thread_count != 1)
		return filter;
	const struct proc_call *call = &process->threads->call;
	enum kernel_wait_type type = kernel_wait_type_of(call->number);
	filter.writes = type == KERNEL_WRITE;
	if (type == KERNEL_READ || type == KERNEL_WRITE)
		descriptor_read(process->pid, process->pid, (int)call->arguments[0], &filter.pipe);
	return filter;
}

static bool has_peer_outside(struct descriptor_table *table, const struct filter *filter,
			     const struct pids *suspects)
{
	for (const struct descriptor *end = NULL;
	     (end = descriptor_table_next(table, &filter->pipe, end));)
		if ((filter->writes ? end->readable : end->writable) &&
		    !pids_have(suspects, end->pid))
			return true;
	return false;
}

struct pids suspicion_narrowed(const struct survey *survey, const struct pids *suspects)
{
	struct pids family = {0}, left = {0}, kept = {0};
	struct filter *filters = allocate((suspects->count + 1) * sizeof *filters);
	survey_pids(survey, &family);
	struct descriptor_table *table = descriptor_table_new(&family, false);
	for (size_t i = 0; i < suspects->count; i++) {
		filters[i] = filter_of(survey_process(survey, suspects->items[i]));
		pids_add(&left, suspects->items[i]);
	}
	/* One that is cleared leaves a 0 in its place, and may clear the next. */
	for (bool again = true; again;) {
		again = false;
		for (size_t i = 0; i < left.count; i++) {
			if (left.items[i] && filters[i].pipe.type == FILE_PIPE &&
			    has_peer_outside(table, &filters[i], &left)) {
				left.items[i] = 0;
				again = true;
			}
		}
	}
	for (size_t i = 0; i < left.count; i++) {
		const struct process_history *process = survey_process(survey, left.items[i]);
		bool awaits_the_cleared = process && process->thread_count == 1 &&
					  awaits_busy_children(process, &left);
		if (left.items[i] && !awaits_the_cleared)
			pids_add(&kept, left.items[i]);
	}
	descriptor_table_free(table);
	free(filters);
	pids_free(&left);
	pids_free(&family);
	return kept;
}
