#include "report/process/examine.h"

#include "report/process/code.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/own_locks.h"
#include "report/process/unwind.h"

#include <linux/futex.h>
#include <string.h>

enum { LIBRARY_DEPTH_MOST = 6 };

static bool describe_futex(const struct snapshot *snapshot, const struct thread *thread,
			   const struct futex_call *call, struct wait *wait)
{
	bool compares = call->command == FUTEX_WAIT || call->command == FUTEX_WAIT_BITSET;
	uint32_t word;
	if ((!compares && call->command != FUTEX_LOCK_PI && call->command != FUTEX_LOCK_PI2) ||
	    !snapshot_read(snapshot, call->address, &word, sizeof word))
		return false;
	/* A priority-inheriting word names its owner, and the kernel hands it to a waiter before
	 * that thread has run again. */
	pid_t owner = (pid_t)(word & FUTEX_TID_MASK);
	*wait = (struct wait){
		.type = WAIT_FUTEX,
		.address = call->address,
		.key = word,
		.timed = call->timed,
		.over = compares ? word != call->value : !owner || owner == thread->inner_tid,
		.shared = !call->private && snapshot_is_shared(snapshot, call->address)};
	return true;
}

static void describe_spin(const struct snapshot *snapshot, struct thread *thread)
{
	uint32_t word;
	uint64_t lock = code_spin_lock(snapshot, &thread->registers);
	if (lock && glibc_has_code_at(snapshot, thread->registers.pc) &&
	    snapshot_read(snapshot, lock, &word, sizeof word))
		thread->wait = (struct wait){.type = WAIT_SPIN_LOCK,
					     .address = lock,
					     .key = word,
					     .shared = snapshot_is_shared(snapshot, lock)};
}

/* For a static program, where only names can tell glibc's frames from the program's. */
static bool is_glibc_wait_function(const char *name)
{
	static const char *const prefixes[] = {"pthread_", "futex_",   "lll_", "new_sem_",
					       "sem_",     "do_futex", "mtx_", "cnd_",
					       "thrd_",    "call_once"};
	name += strspn(name, "_");
	for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
		if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
			return true;
	return false;
}

static size_t first_frame_past_glibc(const struct snapshot *snapshot, struct unwinder *unwinder,
				     const struct thread *thread)
{
	const struct module *libc = glibc_module(snapshot);
	for (size_t depth = 0; depth < thread->frame_count && depth < LIBRARY_DEPTH_MOST; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		if (libc ? module_at(snapshot, frame->pc) != libc
			 : !is_glibc_wait_function(unwinder_function(unwinder, frame)))
			return depth;
	}
	return 0;
}

/* Names, where there are any, say more than the futex call can. */
static void refine_by_name(struct unwinder *unwinder, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	if (wait->type == WAIT_MUTEX && thread->caller > 0 &&
	    strstr(unwinder_function(unwinder, &thread->frames[thread->caller - 1]), "mtx_"))
		wait->type = WAIT_MTX;
	if (wait->type == WAIT_FUTEX && thread->frame_count > 1 &&
	    strcmp(unwinder_function(unwinder, &thread->frames[1]), "__cxa_guard_acquire") == 0)
		wait->type = WAIT_INITIALIZER;
}

/* A lock that was held at a fork names a thread of the parent. If that was the thread that forked,
 * it lives on here as the main thread, and may yet unlock. */
static void allow_for_fork(const struct snapshot *snapshot, struct wait *wait)
{
	if (!snapshot->forked || !wait->holder || wait->shared || !wait_traits(wait->type)->is_lock)
		return;
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		const struct thread *thread = &snapshot->threads[i];
		if (thread->tid == snapshot->pid && wait->holder < thread->inner_tid &&
		    !snapshot_thread(snapshot, wait->holder)) {
			wait->holder = thread->inner_tid;
			wait->indirect = true;
		}
	}
}

static void find_wait(const struct snapshot *snapshot, struct unwinder *unwinder,
		      struct thread *thread)
{
	struct futex_call call;
	struct wait *wait = &thread->wait;
	if (thread->registers.whole)
		thread->call = machine_system_call(snapshot, &thread->registers);
	bool in_futex = machine_futex_call(snapshot, &thread->call, thread->registers.pc, &call) &&
			describe_futex(snapshot, thread, &call, wait);
	if (own_locks_identify(snapshot, unwinder, thread, in_futex ? &call : NULL))
		return;
	if (in_futex)
		glibc_identify(snapshot, thread, &call, wait);
	else
		describe_spin(snapshot, thread);
	/* Which of libc's functions wants an internal lock is worth seeing. */
	if (wait->type != WAIT_NONE && wait->type != WAIT_STREAM && wait->type != WAIT_LIBC_LOCK)
		thread->caller = first_frame_past_glibc(snapshot, unwinder, thread);
	refine_by_name(unwinder, thread);
	if (in_futex)
		own_locks_see_through_checker(snapshot, unwinder, thread, &call);
}

void examine(struct snapshot *snapshot)
{
	modules_load(snapshot);
	struct unwinder *unwinder = unwinder_start(snapshot);
	for (size_t i = 0; i < snapshot->thread_count; i++)
		unwind_thread(unwinder, &snapshot->threads[i]);
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		find_wait(snapshot, unwinder, &snapshot->threads[i]);
		struct wait *wait = &snapshot->threads[i].wait;
		allow_for_fork(snapshot, wait);
		wait->any_releases = wait_traits(wait->type)->anyone_frees;
		wait->signal_ends = wait_traits(wait->type)->signal_safe;
		wait->identity = wait->type ? wait->address << 8 | wait->type : 0;
		if (wait->holder)
			wait_add_holder(wait, wait->holder);
	}
	unwinder_end(unwinder);
}
