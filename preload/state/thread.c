#include "preload/state/thread.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/state/edge_queue.h"
#include "preload/state/mark.h"

_Static_assert(sizeof(struct thread) <= 8192, "the arena rounds up to a power of two");

enum { TID_BUCKETS = 1024, ENDED_KEPT = 4096, REAPED_PER_BIRTH = 3 };

struct thread *first_thread;
_Atomic uint32_t live_threads;
bool tracking_has_gaps;
stack_id parent_fork;
void (*thread_on_discard)(struct thread *thread);

static struct thread *by_tid[TID_BUCKETS], *next_to_reap;
/* Descriptions of ended threads that a report may still name. A newer one takes an older one's
 * place. */
static struct thread_info ended_threads[ENDED_KEPT];
static uint32_t last_serial;

struct thread **tid_bucket(int32_t tid)
{
	return &by_tid[(uint32_t)tid % TID_BUCKETS];
}

struct thread *thread_with_tid(int32_t tid)
{
	struct thread *thread = *tid_bucket(tid);
	while (thread && thread->info.tid != tid)
		thread = thread->next_with_tid;
	return thread;
}

static void set_tid(struct thread *thread, int32_t tid)
{
	thread->info.pid = settings.pid;
	thread->info.tid = tid;
	thread->next_with_tid = *tid_bucket(tid);
	*tid_bucket(tid) = thread;
}

static void unset_tid(struct thread *thread)
{
	struct thread **link = tid_bucket(thread->info.tid);
	while (*link != thread)
		link = &(*link)->next_with_tid;
	*link = thread->next_with_tid;
}

void thread_mark_ended(struct thread *thread)
{
	if (thread->info.ended)
		return;
	thread->info.ended = true;
	live_threads--;
	if (thread->made_edge)
		ended_threads[thread->info.serial % ENDED_KEPT] = thread->info;
}

static void free_parts(struct thread *thread)
{
	held_free(&thread->held);
	stack_cache_free(&thread->stacks);
	known_orders_free(&thread->known_orders);
	edge_queue_free(thread->edge_queue);
	arena_give(thread->revoked.items, thread->revoked.bytes);
	arena_give(thread, sizeof *thread);
}

static void discard(struct thread *thread)
{
	thread_mark_ended(thread);
	if (thread_on_discard)
		thread_on_discard(thread);
	unset_tid(thread);
	*(thread->previous ? &thread->previous->next : &first_thread) = thread->next;
	if (thread->next)
		thread->next->previous = thread->previous;
	if (next_to_reap == thread)
		next_to_reap = thread->next;
	free_parts(thread);
}

/* A thread can lock after its last destructor, so its record goes only when the kernel says that
 * it is gone. Looking at a few for each new one keeps their number in proportion to the living. */
static void reap(int32_t new_tid)
{
	/* In the child of a bare clone, the forking thread lives on under its parent's id. */
	if (!first_thread || settings.pid != SYSTEM(getpid, 0))
		return;
	struct thread *namesake = thread_with_tid(new_tid);
	if (namesake)
		discard(namesake);
	for (int i = 0; i < REAPED_PER_BIRTH && first_thread; i++) {
		struct thread *thread = next_to_reap ? next_to_reap : first_thread;
		next_to_reap = thread->next;
		if (SYSTEM(tgkill, settings.pid, thread->info.tid) != 0 &&
		    !thread_id_exists(thread->info.tid))
			discard(thread);
	}
}

static void seed(struct thread *thread)
{
	thread->random =
		mix_bits((uint64_t)clock_now(CLOCK_MONOTONIC) ^ (uint64_t)thread->info.tid << 40);
}

static struct thread *make_record(int32_t tid)
{
	struct thread *thread = arena_take(sizeof *thread);
	if (!thread)
		return NULL;
	if (!held_init(&thread->held) || !stack_cache_init(&thread->stacks) ||
	    !known_orders_init(&thread->known_orders)) {
		free_parts(thread);
		return NULL;
	}
	do
		thread->info.serial = ++last_serial;
	while (!(last_serial & MARK_FIELD));
	set_tid(thread, tid);
	seed(thread);
	thread->unblocked = ~(signal_bits)0;
	thread->parent_tag = UINT64_MAX;
	thread->next = first_thread;
	if (first_thread)
		first_thread->previous = thread;
	first_thread = thread;
	live_threads++;
	return thread;
}

struct thread *thread_adopt(void)
{
	/* Trying again on every call would make each of them slow. */
	static THREAD_LOCAL uint16_t calls_to_skip;
	if (calls_to_skip > 0) {
		calls_to_skip--;
		return NULL;
	}
	struct thread *self = NULL;
	if (state_lock()) {
		int32_t tid = (int32_t)SYSTEM(gettid, 0);
		reap(tid);
		self = make_record(tid);
		state_unlock();
	}
	if (!self) {
		tracking_has_gaps = true;
		calls_to_skip = UINT16_MAX;
		return NULL;
	}
	return self;
}

struct thread_info thread_info_of(uint32_t serial)
{
	serial &= MARK_FIELD;
	FOR_EACH_THREAD (thread)
		if ((thread->info.serial & MARK_FIELD) == serial)
			return thread->info;
	const struct thread_info *ended = &ended_threads[serial % ENDED_KEPT];
	if ((ended->serial & MARK_FIELD) == serial)
		return *ended;
	return (struct thread_info){.serial = serial, .pid = settings.pid, .ended = true};
}

bool thread_holds(const struct thread *thread, const volatile void *address, struct claim *claim)
{
	const volatile void *const *revoked = thread->revoked.items;
	for (size_t i = 0; i < thread->revoked.count; i++)
		if (revoked[i] == address)
			return false;
	const struct held *entry = held_scan(&thread->held, address);
	if (entry) {
		*claim = entry->claim;
		return claim->lock.address == address;
	}
	uint32_t count = LOAD(thread->initializer_count);
	for (uint32_t i = 0; i < count && i < INITIALIZERS_MOST; i++) {
		if (thread->initializers[i].address == address) {
			*claim = (struct claim){
				.lock = {.address = address, .type = thread->initializers[i].type},
				.stack = thread->initializers[i].stack};
			return true;
		}
	}
	return false;
}

struct thread *thread_holding(const volatile void *address, struct claim *claim)
{
	FOR_EACH_THREAD (thread)
		if (thread_holds(thread, address, claim))
			return thread;
	return NULL;
}

void thread_revoke(struct thread *holder, const volatile void *address)
{
	const volatile void **slot = vector_push(&holder->revoked, sizeof *slot);
	if (slot)
		*slot = address;
}

void thread_drop_revoked(struct thread *self)
{
	if (!state_lock())
		return;
	const volatile void *const *revoked = self->revoked.items;
	for (size_t i = 0; i < self->revoked.count; i++) {
		struct held *entry = held_scan(&self->held, revoked[i]);
		if (entry)
			held_remove(&self->held, entry);
	}
	STORE(self->revoked.count, 0);
	state_unlock();
}

void threads_forked(struct thread *self, stack_id fork)
{
	parent_fork = fork;
	for (struct thread *thread = first_thread, *next; thread; thread = next) {
		next = thread->next;
		if (thread != self) {
			thread->made_edge = true;
			discard(thread);
		}
	}
	live_threads = !self->info.ended;
	unset_tid(self);
	set_tid(self, (int32_t)SYSTEM(gettid, 0));
	/* Parent and child may go on to mark locks in memory that they share. */
	seed(self);
}
