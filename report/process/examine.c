#include "report/process/examine.h"

#include "common/glibc.h"
#include "report/base/memory.h"
#include "report/process/calls.h"
#include "report/process/cond_destroy.h"
#include "report/process/forked.h"
#include "report/process/glibc_waits.h"
#include "report/process/go.h"
#include "report/process/guards.h"
#include "report/process/libc_locks.h"
#include "report/process/library_waits.h"
#include "report/process/modules.h"
#include "report/process/own_locks.h"
#include "report/process/python_waits.h"
#include "report/process/spin_lock.h"
#include "report/process/symbols.h"
#include "report/process/unwind.h"
#include "report/process/watched.h"

#include <stdlib.h>
#include <string.h>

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

/* A stop, or a core dump, takes a thread out of its futex call, which then compares the word anew.
 * Until then only a wake-up ends the sleep, and a word may change without one: a latch counts down
 * in silence, and a signal to one waiter leaves the others asleep on the old value. */
static bool needs_wakeup(const struct snapshot *snapshot, const struct thread *thread,
			 const struct futex_call *call)
{
	return snapshot->unstopped && !snapshot->stopped && !thread->running && !call->timed &&
	       (call->command == FUTEX_WAIT || call->command == FUTEX_WAIT_BITSET);
}

/* What the system call and the memory that it points to say, with little help from names. */
static void find_wait(const struct snapshot *snapshot, struct thread *thread)
{
	struct futex_call call;
	struct wait *wait = &thread->wait;
	bool in_futex = machine_futex_call(snapshot, &thread->call, thread->registers.pc, &call) &&
			describe_futex(snapshot, thread, &call, wait);
	if (go_identify(snapshot, thread) ||
	    own_locks_identify(snapshot, thread, in_futex ? &call : NULL))
		return;
	if (in_futex)
		glibc_identify(snapshot, thread, &call, wait);
	else
		spin_lock_identify(snapshot, thread);
	if (in_futex && wait->type == WAIT_FUTEX && needs_wakeup(snapshot, thread, &call))
		wait->over = false;
	if (wait->type != WAIT_NONE || thread->call.active)
		thread->caller = calls_first_outside_libc(snapshot, thread);
	if (wait->type == WAIT_MUTEX && thread->caller > 0 &&
	    strstr(frame_function(snapshot, &thread->frames[thread->caller - 1]), "mtx_"))
		wait->type = WAIT_MTX;
	if (in_futex && !snapshot->watched)
		own_locks_see_through_checker(snapshot, thread, &call);
}

static uint64_t mixed(uint64_t hash, uint64_t value)
{
	hash = (hash ^ value) * UINT64_C(0x9e3779b97f4a7c15);
	return hash ^ hash >> 32;
}

/* So far `identity` has whatever count tells one wait of the kind from the next. */
static void finish_wait(const struct snapshot *snapshot, const struct thread *thread,
			struct wait *wait)
{
	const struct wait_traits *traits = wait_traits(wait->type);
	if (wait->holder)
		wait_add_holder(wait, wait->holder);
	/* To take such a lock twice, or to end with it, is a way to leave it to another thread. */
	wait->any_releases |=
		traits->anyone_frees && wait->holder &&
		(wait->holder == thread->inner_tid || !snapshot_thread(snapshot, wait->holder));
	wait->signal_ends |= traits->signal_safe;
	wait->identity = mixed(mixed(mixed(wait->identity, wait->type), wait->address),
			       (uint64_t)wait->holder);
	if (thread->caller < thread->frame_count && !wait->spins)
		wait->identity = mixed(wait->identity, thread->frames[thread->caller].pc);
	/* Two waits at one place differ in the word that they sleep on, or in its value. */
	if (wait == &thread->wait && !wait->polls && !wait->published && !wait->spins)
		wait->identity = mixed(mixed(wait->identity, thread->call.arguments[0]),
				       (uint32_t)thread->call.arguments[2]);
	wait->identity |= 1;
}

/* Whether the lock was taken below a signal frame: then the stacks of its taking and of the code
 * that was interrupted have fewer signal frames than the waiter's. */
static bool is_reentered(const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	if (!thread->in_handler || wait->holder != thread->inner_tid ||
	    !wait_traits(wait->type)->is_lock || wait->indirect || wait->any_releases)
		return false;
	for (uint32_t i = 0; i < wait->holder_count; i++)
		for (size_t depth = 0; depth < wait->holders[i].taken.count; depth++)
			if (wait->holders[i].taken.frames[depth].signal)
				return false;
	return true;
}

/* Pointers to the lock, or to an object that contains it, let debug data name the lock. */
static void sample_stack(const struct snapshot *snapshot, struct thread *thread)
{
	enum { OBJECT_MOST = 1 << 20, FRAME_SEARCHED = 1024, WORDS_MOST = 32 };
	uint64_t lock = thread->wait.address;
	for (size_t i = thread->caller; lock && i + 1 < thread->register_frames; i++) {
		uint64_t sp = thread->frames[i].sp, end = thread->frames[i + 1].sp;
		for (uint64_t at = sp; sp && at < end && at - sp < FRAME_SEARCHED &&
				       thread->pointer_count < WORDS_MOST;
		     at += 8) {
			uint64_t value = snapshot_word(snapshot, at);
			if (lock - value >= OBJECT_MOST)
				continue;
			thread->pointers = room_for_next(thread->pointers, thread->pointer_count,
							 sizeof *thread->pointers);
			thread->pointers[thread->pointer_count++] = (struct stack_word){at, value};
		}
	}
}

static void finish_thread(struct snapshot *snapshot, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	calls_list(snapshot, thread);
	if (wait->type == WAIT_NONE)
		return;
	/* A free mutex is no obstacle, nor is a recursive one that the waiter still holds. */
	struct wait *retake = wait->retake;
	if (retake && retake->holder == thread->inner_tid && !retake->indirect) {
		wait_free(retake);
		free(retake);
		wait->retake = NULL;
	} else if (retake) {
		retake->over |= !retake->holder && !retake->holder_count;
		finish_wait(snapshot, thread, retake);
	}
	finish_wait(snapshot, thread, wait);
	wait->reentered = is_reentered(thread);
	sample_stack(snapshot, thread);
	snapshot->stop_would_help |= snapshot->unstopped && wait_is_firm(wait) && !wait->holder &&
				     wait->type == WAIT_LIBC_LOCK && thread->in_handler;
}

/* A call of glibc's own that only its name could identify has a layout that we do not know. */
static void notice_unknown_layout(struct snapshot *snapshot, const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	if ((wait->type == WAIT_OTHER_LOCK || wait->type == WAIT_OTHER_EVENT) && !wait->over &&
	    !snapshot->unstopped && !snapshot->watched &&
	    wait_type_named(wait->kind) != WAIT_NONE &&
	    strcmp(wait->call, "pthread_barrier_destroy") != 0)
		snapshot_add_notice(snapshot, "libc-layout",
				    formatted("this C library's %s has an unknown layout, so a "
					      "deadlock through one may be missed",
					      wait->kind));
}

static void find_stacks(struct snapshot *snapshot)
{
	const struct thread *end = snapshot->threads + snapshot->thread_count;
	struct unwinder *unwinder = unwinder_start(snapshot);
	for (struct thread *thread = snapshot->threads; thread < end; thread++) {
		if (thread->registers.whole)
			thread->call = machine_system_call(snapshot, &thread->registers);
		unwind_thread(unwinder, thread);
		calls_mark_frames(snapshot, thread);
	}
	go_find_stacks(snapshot, unwinder);
	unwinder_end(unwinder);
}

/* Each step knows more than the one before, and some need that one done for every thread. */
void examine(struct snapshot *snapshot)
{
	const struct thread *end = snapshot->threads + snapshot->thread_count;
	struct published library;
	struct python python;
	modules_load(snapshot);
	find_stacks(snapshot);
	watched_open(snapshot, &library);
	bool has_python = python_find(snapshot, &python);

	for (struct thread *thread = snapshot->threads; thread < end; thread++) {
		find_wait(snapshot, thread);
		if (has_python)
			python_identify_gil(&python, thread);
		if (!snapshot->watched)
			guards_identify(snapshot, thread);
	}
	if (snapshot->watched)
		watched_apply(snapshot, &library);
	if (has_python)
		python_add_frames(snapshot, &python);
	for (struct thread *thread = snapshot->threads; thread < end; thread++) {
		if (has_python)
			python_identify_lock(&python, thread);
		if (snapshot->watched)
			guards_identify(snapshot, thread);
		cond_destroy_identify(snapshot, thread);
		libc_locks_name(snapshot, thread);
		library_waits_identify(snapshot, thread);
	}
	libc_locks_find_holders(snapshot);
	forked_explain_waits(snapshot);
	for (struct thread *thread = snapshot->threads; thread < end; thread++) {
		finish_thread(snapshot, thread);
		notice_unknown_layout(snapshot, thread);
	}
}
