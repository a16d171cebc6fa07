#include "report/process/forked.h"

#include "report/process/glibc.h"
#include "report/process/proc.h"

#include <string.h>

static const struct thread *main_thread(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (snapshot->threads[i].tid == snapshot->pid)
			return &snapshot->threads[i];
	return NULL;
}

/* Ids wrap around, so a thread of the parent's can seem younger than the child. */
static bool is_from_before_fork(const struct snapshot *snapshot, const struct thread *main,
				pid_t tid)
{
	struct proc_status status;
	return tid < main->inner_tid ||
	       (snapshot->live && main->tid == main->inner_tid && proc_read_status(tid, &status));
}

/* A lock that was held at a fork names a thread of the parent. If that was the thread that forked,
 * it lives on here as the main thread, and may yet unlock. */
static void allow_for_fork(const struct snapshot *snapshot, const struct thread *main,
			   struct wait *wait)
{
	if (!wait->holder || wait->shared || !wait_traits(wait->type)->is_lock ||
	    snapshot_thread(snapshot, wait->holder) ||
	    !is_from_before_fork(snapshot, main, wait->holder))
		return;
	wait->lost_in_fork = true;
	/* The library knows which holds came through the fork. */
	if (snapshot->watched && wait->holder_count)
		return;
	wait->holder = main->inner_tid;
	wait->indirect = true;
}

/* With no holder on record, the fork is to blame if nobody here could end the wait, or if the wait
 * is for a pool whose threads are not here. */
static bool needs_lost_thread(const struct snapshot *snapshot, const struct wait *wait)
{
	return wait_is_firm(wait) && !wait->shared && !wait->holder && !wait->holder_count &&
	       !wait->idle &&
	       (snapshot->thread_count == 1 || strncmp(wait->kind, "OpenMP", 6) == 0);
}

void forked_explain_waits(struct snapshot *snapshot)
{
	const struct thread *main = snapshot->forked ? main_thread(snapshot) : NULL;
	bool lost_threads = main && glibc_lost_threads_in_fork(snapshot);
	for (size_t i = 0; main && i < snapshot->thread_count; i++) {
		struct wait *wait = &snapshot->threads[i].wait;
		allow_for_fork(snapshot, main, wait);
		if (wait->retake)
			allow_for_fork(snapshot, main, wait->retake);
		wait->lost_in_fork |= lost_threads && needs_lost_thread(snapshot, wait);
	}
}
