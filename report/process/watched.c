#include "report/process/watched.h"

#include "report/base/memory.h"
#include "report/process/calls.h"
#include "report/process/glibc_waits.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { THREADS_MOST = 1 << 18, HOLDS_MOST = 4096 };

struct known_hold {
	struct published_lock lock;
	pid_t tid;
};

/* All that the library has published. */
struct knowledge {
	struct snapshot *snapshot;
	const struct published *library;
	struct published_thread *threads;
	size_t thread_count;
	struct known_hold *holds;
	size_t hold_count;
};

static bool read_memory(void *snapshot, uint64_t address, void *bytes, size_t size)
{
	return snapshot_read(snapshot, address, bytes, size);
}

void watched_open(struct snapshot *snapshot, struct published *library)
{
	*library = (struct published){.read = read_memory, .context = snapshot};
	for (size_t i = 0; i < snapshot->module_count && !snapshot->watched; i++) {
		const struct module *module = &snapshot->modules[i];
		uint64_t address = module_is_named(module, CHECKER_MODULE)
					   ? symbol_address(module, PUBLISHED_SYMBOL)
					   : 0;
		snapshot->watched = address && published_open(library, address);
	}
}

static struct stack stack_of(const struct knowledge *known, uint32_t id)
{
	struct published_frame frames[PUBLISHED_DEPTH_MOST];
	struct stack stack = {.count = id ? published_stack(known->library, id, frames) : 0};
	if (stack.count)
		stack.frames = allocate(stack.count * sizeof *stack.frames);
	for (size_t i = 0; i < stack.count; i++) {
		stack.frames[i] =
			(struct stack_frame){.pc = frames[i].pc, .exact = frames[i].exact};
		frame_mark(known->snapshot, &stack.frames[i]);
	}
	return stack;
}

static void add_hold(const struct knowledge *known, struct thread *thread,
		     const struct published_lock *lock)
{
	thread->holds = room_for_next(thread->holds, thread->hold_count, sizeof *thread->holds);
	struct hold *hold = &thread->holds[thread->hold_count++];
	*hold = (struct hold){.address = lock->address,
			      .read = lock->read,
			      .any_releases = lock->any_releases,
			      .taken = stack_of(known, lock->stack)};
	snprintf(hold->kind, sizeof hold->kind, "%s", lock->type);
	snprintf(hold->name, sizeof hold->name, "%s", lock->name);
}

static void read_holds(struct knowledge *known, const struct published_thread *record)
{
	struct thread *thread = snapshot_thread(known->snapshot, record->tid);
	/* An ended thread's id may have been given to another. */
	if (record->ended && thread)
		return;
	struct published_lock lock;
	for (uint32_t i = 0; i < record->held_count && i < HOLDS_MOST; i++) {
		if (!published_hold(known->library, record, i, &lock))
			continue;
		known->holds = room_for_next(known->holds, known->hold_count, sizeof *known->holds);
		known->holds[known->hold_count++] = (struct known_hold){lock, record->tid};
		if (thread)
			add_hold(known, thread, &lock);
	}
}

static void read_threads(struct knowledge *known)
{
	struct published_thread record = {.next = known->library->first_thread};
	for (size_t visits = 0; record.next && visits < THREADS_MOST &&
				published_thread(known->library, record.next, &record);
	     visits++) {
		if (!is_tid(record.tid))
			continue;
		known->threads =
			room_for_next(known->threads, known->thread_count, sizeof *known->threads);
		known->threads[known->thread_count++] = record;
		read_holds(known, &record);
	}
}

static void add_holder(const struct knowledge *known, struct wait *wait,
		       const struct known_hold *hold)
{
	struct holder *holder = wait_add_holder(wait, hold->tid);
	holder->read = hold->lock.read;
	wait->any_releases |= hold->lock.any_releases;
	if (!holder->taken.count)
		holder->taken = stack_of(known, hold->lock.stack);
	if (!hold->lock.read) {
		wait->holder = hold->tid;
		wait->holder_pc =
			holder->taken.count ? holder->taken.frames[0].pc : wait->holder_pc;
	}
}

static bool is_hold_of(const struct snapshot *snapshot, const struct known_hold *hold,
		       const struct wait *wait)
{
	if (wait->type == WAIT_STREAM && strcmp(hold->lock.type, "FILE") == 0)
		return snapshot_word(snapshot, hold->lock.address + offsetof(FILE, _lock)) ==
		       wait->address;
	return hold->lock.address == wait->address && !(wait->read && hold->lock.read);
}

/* A holder that the lock itself names is surer than any record, unless the name is from before a
 * fork. */
static void add_holders(const struct knowledge *known, struct wait *wait)
{
	const struct snapshot *snapshot = known->snapshot;
	pid_t named = wait->holder;
	bool stands =
		named && (!snapshot->forked || wait->shared || snapshot_thread(snapshot, named));
	if (!wait_traits(wait->type)->is_lock || !wait->address || wait->over)
		return;
	for (const struct known_hold *it = known->holds; it < known->holds + known->hold_count;
	     it++)
		if (is_hold_of(snapshot, it, wait) &&
		    (!stands || it->tid == named || it->lock.read))
			add_holder(known, wait, it);
	if (named && !wait->holder_count && !known->library->has_gaps)
		wait_add_holder(wait, named);
}

/* Where writers come first, a reader waits for a writer that has not got the lock either. */
static void add_waiting_writer(const struct knowledge *known, struct wait *wait)
{
	for (size_t i = 0; i < known->thread_count && !wait->holder_count && !wait->holder; i++) {
		const struct published_thread *other = &known->threads[i];
		if (other->wait != PUBLISHED_LOCK_WAIT || other->ended || other->wanted.read ||
		    other->wanted.address != wait->address)
			continue;
		wait->holder = other->tid;
		wait->behind_writer = true;
		wait->readers = 0;
		wait_add_holder(wait, other->tid)->taken = stack_of(known, other->wanted.stack);
	}
}

static struct wait wait_for(const struct knowledge *known, const struct published_lock *lock,
			    enum wait_type otherwise)
{
	struct wait wait = {.type = wait_type_named(lock->type), .address = lock->address};
	if (wait.type == WAIT_NONE) {
		wait.type = otherwise;
		wait.signal_ends = otherwise == WAIT_OTHER_EVENT;
		snprintf(wait.kind, sizeof wait.kind, "%s", lock->type);
	}
	wait.key = (uint32_t)snapshot_word(known->snapshot, lock->address);
	wait.shared = lock->shared && snapshot_is_shared(known->snapshot, lock->address);
	glibc_read_lock(known->snapshot, &wait);
	return wait;
}

/* The frame that called the library to wait; 0 if a signal handler of the program's has since been
 * called, or if the stack does not reach that far. */
static size_t find_caller(const struct thread *thread, const struct stack *waiting)
{
	size_t depth = 0;
	while (depth < thread->frame_count && !thread->frames[depth].signal &&
	       !thread->frames[depth].hidden)
		depth++;
	size_t past_library = depth;
	for (; depth < thread->frame_count && !thread->frames[depth].signal; depth++) {
		if (waiting->count && thread->frames[depth].pc == waiting->frames[0].pc)
			return depth;
		past_library += past_library == depth && thread->frames[depth].hidden;
	}
	bool found =
		past_library < depth && past_library && thread->frames[past_library - 1].hidden;
	return found && !waiting->count ? past_library : 0;
}

/* False if the thread is not in the published wait just now. */
static bool place_wait(const struct knowledge *known, struct thread *thread,
		       const struct published_thread *record)
{
	struct stack waiting = stack_of(known, record->wanted.stack);
	size_t caller = find_caller(thread, &waiting);
	bool unseen = !caller && thread->truncated && !thread->in_handler && waiting.count;
	if (caller)
		thread->caller = caller;
	if (!unseen) {
		free(waiting.frames);
		return caller || (!thread->in_handler && thread->frame_count);
	}
	free(thread->frames);
	thread->frames = waiting.frames;
	thread->frame_count = waiting.count;
	thread->caller = thread->register_frames = 0;
	return true;
}

/* Whether what was found from outside is the published wait, or says more than it does. */
static bool is_seen_rightly(const struct thread *thread, const struct published_thread *record)
{
	const struct wait *seen = &thread->wait;
	if (record->wait == PUBLISHED_JOIN)
		return seen->type == WAIT_JOIN;
	if (seen->type == WAIT_STREAM)
		return strcmp(record->wanted.type, "FILE") == 0;
	return seen->type != WAIT_NONE && seen->type != WAIT_FUTEX &&
	       seen->type != WAIT_LIBC_LOCK && seen->address == record->wanted.address &&
	       (record->wait != PUBLISHED_LOCK_WAIT ||
		seen->type == wait_type_named(record->wanted.type));
}

static void replace_wait(const struct knowledge *known, struct thread *thread,
			 const struct published_thread *record)
{
	enum { LOCK_SIZE_MOST = 64 };
	struct wait *wait = &thread->wait;
	bool sleeps = wait->type != WAIT_NONE, polls = !sleeps || wait->timed;
	bool over = sleeps && wait->over &&
		    thread->call.arguments[0] - record->wanted.address < LOCK_SIZE_MOST;
	wait_free(wait);
	if (record->wait == PUBLISHED_JOIN)
		*wait = (struct wait){.type = WAIT_JOIN, .holder = record->joined};
	else
		*wait = wait_for(known, &record->wanted,
				 record->wait == PUBLISHED_LOCK_WAIT ? WAIT_OTHER_LOCK
								     : WAIT_OTHER_EVENT);
	wait->over |= over;
	wait->polls = polls;
	wait->spins = !thread->call.active && wait->type == WAIT_SPIN_LOCK;
}

static struct wait_event event_of(const struct knowledge *known, struct published_event event)
{
	return (struct wait_event){event.tid, event.before_wait,
				   stack_of(known, event.tid ? event.stack : 0)};
}

static int64_t milliseconds_since(int64_t began)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	int64_t now = (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
	return began > 0 && began < now ? (now - began) / 1000000 : 0;
}

/* A thread that is awake may have got what it wanted, and not have said so yet. */
static bool is_surely_blocked(const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	for (uint32_t i = 0; i < wait->holder_count; i++)
		if (wait->holders[i].tid != thread->inner_tid || wait->type == WAIT_SPIN_LOCK ||
		    wait->type == WAIT_LOCK)
			return true;
	return wait->holder && wait->holder != thread->inner_tid;
}

static void apply_wait(const struct knowledge *known, struct thread *thread,
		       const struct published_thread *record)
{
	struct wait *wait = &thread->wait;
	bool sleeps = wait->type != WAIT_NONE;
	/* A woken cond waiter goes on to wait for its mutex. */
	if ((wait->type == WAIT_GIL && record->wait != PUBLISHED_LOCK_WAIT) ||
	    (wait->type == WAIT_MUTEX && record->retake.address &&
	     wait->address == record->retake.address))
		return;
	if (!place_wait(known, thread, record))
		return;
	if (!is_seen_rightly(thread, record))
		replace_wait(known, thread, record);
	wait->polls |= wait->timed && !record->wanted.timed;
	wait->timed = record->wanted.timed;
	wait->read = record->wanted.read;
	wait->any_releases |= record->wanted.any_releases;
	wait->identity = record->sequence;
	wait->published = true;
	wait->waited_ms = known->snapshot->live ? milliseconds_since(record->began) : 0;
	wait->reported = record->reported;
	wait->loop_checked = record->loop_checked;
	wait->woken = event_of(known, record->woken);
	wait->taken = event_of(known, record->taken);
	if (*record->wanted.name)
		snprintf(wait->name, sizeof wait->name, "%s", record->wanted.name);
	if (record->retake.address && !wait->retake) {
		wait->retake = allocate(sizeof *wait->retake);
		*wait->retake = wait_for(known, &record->retake, WAIT_OTHER_LOCK);
	}
	add_holders(known, wait);
	if (wait->read && record->wanted.writers_first)
		add_waiting_writer(known, wait);
	wait->over |= !sleeps && !is_surely_blocked(thread);
}

void watched_apply(struct snapshot *snapshot, const struct published *library)
{
	struct knowledge known = {.snapshot = snapshot, .library = library};
	read_threads(&known);
	snapshot->fork = stack_of(&known, library->fork);
	for (size_t i = 0; i < known.thread_count; i++) {
		const struct published_thread *record = &known.threads[i];
		struct thread *thread =
			record->ended ? NULL : snapshot_thread(snapshot, record->tid);
		if (!thread || thread->watched)
			continue;
		thread->watched = true;
		thread->created = stack_of(&known, record->created);
		if (record->wait != PUBLISHED_NO_WAIT && record->wait != PUBLISHED_SLEEP)
			apply_wait(&known, thread, record);
		else if (thread->frame_count && thread->frames[0].hidden)
			thread->wait.over = true; /* one of the library's own */
	}
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		struct wait *wait = &snapshot->threads[i].wait;
		if (!wait->holder_count)
			add_holders(&known, wait);
		if (wait->retake)
			add_holders(&known, wait->retake);
	}
	free(known.threads);
	free(known.holds);
}
