#include "report/process/own_locks.h"

#include "core/qlock.h"
#include "core/rmlock.h"
#include "core/rwlock.h"
#include "core/spin.h"
#include "report/process/glibc_waits.h"
#include "report/process/kept_pointer.h"
#include "report/process/symbols.h"

#include <linux/futex.h>
#include <string.h>

enum { DEPTH_MOST = 10 };

struct entry {
	const char *name;
	enum wait_type type;
};

struct question {
	const struct snapshot *snapshot;
	struct thread *thread;
	const struct futex_call *call;
	uint64_t rmlock; /* once it has been found */
};

#define READ(question, address, object) \
	snapshot_read((question)->snapshot, address, &(object), sizeof(object))

/* The inner names serve where the program's own call was a jump. */
static const struct entry lock_entries[] = {
	{"lockloop_lock", WAIT_LOCK},
	{"lockloop_ilock", WAIT_LOCK},
	{"core_lock_wait", WAIT_LOCK},
	{"lockloop_qlock", WAIT_QLOCK},
	{"core_qlock_wait", WAIT_QLOCK},
	{"lockloop_rlock", WAIT_PLAN9_RWLOCK},
	{"lockloop_wlock", WAIT_PLAN9_RWLOCK},
	{"core_rlock_wait", WAIT_PLAN9_RWLOCK},
	{"core_wlock_wait", WAIT_PLAN9_RWLOCK},
	{"lockloop_rm_rlock", WAIT_RMLOCK},
	{"lockloop_rm_wlock", WAIT_RMLOCK},
	{"core_rm_rlock_wait", WAIT_RMLOCK},
	{"core_rm_wlock_wait", WAIT_RMLOCK},
	{"lockloop_rsleep", WAIT_RENDEZ},
	{"core_rendez_wait", WAIT_RENDEZ},
	{"lockloop_semacquire", WAIT_SEMAPHORE},
	{"lockloop_tsemacquire", WAIT_SEMAPHORE},
	{"core_sem_wait", WAIT_SEMAPHORE},
	{NULL, WAIT_NONE},
};

static const struct entry endless_entries[] = {
	{"pthread_mutex_lock", WAIT_MUTEX},
	{"mtx_lock", WAIT_MTX},
	{"pthread_rwlock_rdlock", WAIT_RWLOCK},
	{"pthread_rwlock_wrlock", WAIT_RWLOCK},
	{"pthread_join", WAIT_JOIN},
	{"thrd_join", WAIT_JOIN},
	{"pthread_cond_wait", WAIT_CONDITION},
	{"cnd_wait", WAIT_CONDITION},
	{"sem_wait", WAIT_SEMAPHORE},
	{"pthread_once", WAIT_ONCE},
	{"call_once", WAIT_ONCE},
	{"cxa_guard_acquire", WAIT_INITIALIZER},
	{NULL, WAIT_NONE},
};

/* Takes no notice of leading underscores, of a symbol version, or of a compiler's suffix. */
static enum wait_type type_named(const struct entry *entries, const char *name)
{
	name += strspn(name, "_");
	size_t length = strcspn(name, ".@");
	for (; entries->name; entries++)
		if (strlen(entries->name) == length && memcmp(entries->name, name, length) == 0)
			break;
	return entries->type;
}

/* What frame `depth` called. The callee may have left the stack by a jump, but the call remains. */
static enum wait_type type_called(const struct question *question, const struct entry *entries,
				  size_t depth)
{
	const struct stack_frame *frames = question->thread->frames;
	enum wait_type type =
		type_named(entries, frame_function(question->snapshot, &frames[depth - 1]));
	if (type != WAIT_NONE)
		return type;
	return type_named(entries, frame_callee(question->snapshot, &frames[depth]));
}

static bool is_in_checker(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	return module_is_named(module_at(snapshot, frame->pc), CHECKER_MODULE);
}

static bool is_in_lock_library(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	return is_in_checker(snapshot, frame) ||
	       module_is_named(module_at(snapshot, frame->pc), "liblockcore.so");
}

/* The innermost entry gives the type, as rsleep ends in a wait for its QLock. The outermost gives
 * the caller. */
static enum wait_type find_entry(const struct question *question)
{
	struct thread *thread = question->thread;
	bool shared = is_in_lock_library(question->snapshot, thread->frames);
	if (!shared && strncmp(frame_function(question->snapshot, thread->frames), "core_", 5) != 0)
		return WAIT_NONE;
	enum wait_type innermost = WAIT_NONE;
	for (size_t depth = 1; depth < thread->frame_count && depth < DEPTH_MOST; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		if (frame->exact)
			break;
		enum wait_type type = type_called(question, lock_entries, depth);
		bool outside = shared && !is_in_lock_library(question->snapshot, frame);
		if (innermost == WAIT_NONE)
			innermost = type;
		if (type != WAIT_NONE || (outside && innermost != WAIT_NONE))
			thread->caller = depth;
		if (outside)
			break;
	}
	return innermost;
}

static uint64_t find_pointer(const struct question *question, pointer_test *passes)
{
	return kept_pointer(question->snapshot, question->thread, passes, question);
}

/* A Lock that has been taken at some time: the release leaves `pid` and `pc` behind. */
static bool is_used_lock(const void *context, uint64_t address)
{
	const struct question *question = context;
	Lock lock;
	uint32_t flags = CORE_LOCK_ILOCK | CORE_LOCK_BOOSTED;
	return address % 8 == 0 && READ(question, address, lock) &&
	       (!lock.key || is_tid(lock.key & ~flags)) && is_tid(lock.pid) &&
	       module_at(question->snapshot, lock.pc);
}

static bool as_lock(const struct question *question, struct wait *wait)
{
	Lock lock;
	wait->address = find_pointer(question, is_used_lock);
	if (!wait->address || !READ(question, wait->address, lock))
		return false;
	wait->key = lock.key;
	wait->holder = (pid_t)core_lock_holder_tid(&lock);
	wait->holder_pc = core_lock_holder_pc(&lock);
	wait->over = !wait->holder;
	return true;
}

/* The head of the queue sleeps on the key, under every bit; the others sleep on the queue. */
static uint64_t queued_lock(const struct futex_call *call)
{
	_Static_assert(offsetof(QLock, queue) == offsetof(RWLock, queue), "one layout for both");
	return call->address - (call->bits == CORE_ALL_BITS ? 0 : offsetof(QLock, queue.serving));
}

static bool as_qlock(const struct question *question, struct wait *wait)
{
	QLock lock;
	wait->address = queued_lock(question->call);
	if (!READ(question, wait->address, lock))
		return false;
	wait->key = lock.key;
	wait->holder = (pid_t)core_qlock_holder_tid(&lock);
	wait->over = !wait->holder;
	return true;
}

static bool as_rwlock(const struct question *question, struct wait *wait)
{
	RWLock lock;
	wait->address = queued_lock(question->call);
	if (!READ(question, wait->address, lock))
		return false;
	wait->key = lock.key;
	wait->holder = (pid_t)core_rwlock_writer_tid(&lock);
	wait->readers = core_rwlock_readers(&lock);
	wait->over &= !wait->holder;
	return true;
}

static bool is_rmlock(const void *context, uint64_t address)
{
	const struct question *question = context;
	struct rmlock lock;
	return READ(question, address, lock) && core_rm_initialised(&lock);
}

static bool is_pi_lock(const void *context, uint64_t address)
{
	return is_rmlock(context, address - offsetof(struct rmlock, gate));
}

/* A pointer to the PI lock is the better sign, since only the library makes one. */
static uint64_t find_rmlock(const struct question *question)
{
	uint64_t word =
		question->call ? question->call->address : find_pointer(question, is_pi_lock);
	if (is_pi_lock(question, word))
		return word - offsetof(struct rmlock, gate);
	struct lockloop_rm_slot slot;
	if (question->call &&
	    READ(question, word - offsetof(struct lockloop_rm_slot, turnstile), slot))
		return is_rmlock(question, (uintptr_t)slot.rm) ? (uintptr_t)slot.rm : 0;
	return find_pointer(question, is_rmlock);
}

static bool is_awaited_slot(const void *context, uint64_t address)
{
	const struct question *question = context;
	struct lockloop_rm_slot slot;
	return READ(question, address, slot) && (uintptr_t)slot.rm == question->rmlock &&
	       slot.claimed == 1 && is_tid(slot.turnstile & FUTEX_TID_MASK);
}

static pid_t awaited_reader(const struct question *question)
{
	struct lockloop_rm_slot slot;
	uint64_t address = question->call ? question->call->address -
						    offsetof(struct lockloop_rm_slot, turnstile)
					  : find_pointer(question, is_awaited_slot);
	if (!is_awaited_slot(question, address) || !READ(question, address, slot))
		return 0;
	return (pid_t)(slot.turnstile & FUTEX_TID_MASK);
}

static void read_name(const struct question *question, uint64_t address, struct wait *wait)
{
	for (size_t i = 0; address && i + 1 < sizeof wait->name; i++)
		if (!READ(question, address + i, wait->name[i]) || !wait->name[i])
			break;
}

static bool as_rmlock(struct question *question, struct wait *wait)
{
	struct rmlock lock;
	wait->address = find_rmlock(question);
	if (!wait->address || !READ(question, wait->address, lock))
		return false;
	question->rmlock = wait->address;
	wait->key = core_rm_key(&lock);
	wait->holder = (pid_t)core_rm_writer_tid(&lock);
	if (wait->holder == question->thread->inner_tid && !core_rm_write_held(&lock))
		wait->holder = awaited_reader(question);
	wait->over = !wait->holder;
	read_name(question, (uintptr_t)core_rm_name(&lock), wait);
	return true;
}

static bool describe(struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	if (wait->type == WAIT_RMLOCK)
		return (!call || call->command == FUTEX_LOCK_PI) && as_rmlock(question, wait);
	if (wait->type == WAIT_LOCK)
		return !call && as_lock(question, wait);
	if (!call || call->command != FUTEX_WAIT_BITSET || call->private)
		return false;
	/* In rsleep, only the alignment may be left to tell the two waits apart. */
	if (wait->type == WAIT_RENDEZ && (call->address - offsetof(Rendez, pulse)) % 8 != 0)
		wait->type = WAIT_QLOCK;
	if (wait->type == WAIT_QLOCK)
		return as_qlock(question, wait);
	if (wait->type == WAIT_PLAN9_RWLOCK)
		return as_rwlock(question, wait);
	if (wait->type == WAIT_RENDEZ)
		wait->address = call->address - offsetof(Rendez, pulse);
	return true;
}

bool own_locks_identify(const struct snapshot *snapshot, struct thread *thread,
			const struct futex_call *call)
{
	static const struct entry endless_semaphore[] = {{"lockloop_semacquire", WAIT_SEMAPHORE},
							 {NULL, WAIT_NONE}};
	struct question question = {snapshot, thread, call, 0};
	struct wait wait = thread->wait;
	if (!call && !machine_is_napping(snapshot, thread))
		return false;
	wait.type = find_entry(&question);
	if (wait.type == WAIT_NONE)
		return false;
	if (describe(&question, &wait)) {
		/* Any other time limit is the library's own, and is followed by another sleep. */
		wait.polls = !call || call->timed;
		wait.timed = wait.type == WAIT_SEMAPHORE &&
			     type_called(&question, endless_semaphore, thread->caller) == WAIT_NONE;
		wait.shared = snapshot_is_shared(snapshot, wait.address);
		thread->wait = wait;
	} else {
		thread->wait.over = true;
	}
	return true;
}

static bool is_inheriting_mutex(const void *context, uint64_t address)
{
	const struct question *question = context;
	return glibc_identify_inheriting(question->snapshot, address, &(struct wait){0});
}

/* glibc sits out a refused slice on a word of its stack, and only the checker keeps the mutex. */
static void find_refused_mutex(const struct question *question, struct wait *wait)
{
	const struct thread *thread = question->thread;
	const struct futex_call *call = question->call;
	if (call->command != FUTEX_WAIT_BITSET || call->value != 0 ||
	    call->address < thread->registers.sp ||
	    call->address >= thread->frames[thread->caller].sp)
		return;
	*wait = (struct wait){.type = WAIT_FUTEX, .address = call->address, .timed = call->timed};
	glibc_identify_inheriting(question->snapshot, find_pointer(question, is_inheriting_mutex),
				  wait);
}

void own_locks_see_through_checker(const struct snapshot *snapshot, struct thread *thread,
				   const struct futex_call *call)
{
	struct question question = {snapshot, thread, call, 0};
	struct wait *wait = &thread->wait;
	size_t depth = thread->caller;
	if (wait->type == WAIT_NONE || !depth || !thread->frames[depth - 1].hidden)
		return;
	enum wait_type called = type_called(&question, endless_entries, depth);
	if (called == WAIT_MUTEX && call->timed)
		find_refused_mutex(&question, wait);
	if (called == WAIT_MTX && wait->type == WAIT_MUTEX)
		wait->type = WAIT_MTX;
	/* glibc has no timed form of these two, so the checker sleeps on their words itself. */
	if (called == WAIT_ONCE && wait->type == WAIT_FUTEX)
		glibc_identify_once(snapshot, thread, call, wait);
	if (called == WAIT_INITIALIZER && wait->type == WAIT_FUTEX && !call->private)
		wait->type = WAIT_INITIALIZER;
	if (called == wait->type) {
		wait->polls = wait->timed;
		wait->timed = false;
	}
}

bool own_locks_may_poll(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		const struct thread *thread = &snapshot->threads[i];
		if (thread->wait.polls || (thread->running && thread->script_frame_count))
			return true;
		for (size_t depth = 0; depth < thread->frame_count && depth < DEPTH_MOST; depth++)
			if (is_in_lock_library(snapshot, &thread->frames[depth]))
				return true;
	}
	return false;
}
