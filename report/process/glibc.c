#include "report/process/glibc.h"

#include "report/process/modules.h"

#include <linux/futex.h>
#include <string.h>

/* The layouts below are the same on x86-64 and aarch64. */

struct mutex {
	uint32_t word, count;
	int32_t owner;
	uint32_t users, kind;
};

enum {
	KIND_TYPE = 3,
	KIND_RECURSIVE = 1,
	KIND_ROBUST = 16,
	KIND_INHERIT = 32,
	KIND_PROTECT = 64,
	KIND_SHARED = 128,
	KIND_ELISION = 256 | 512,
	CEILING_SHIFT = 19,
	CONTENDED = 2,
};

struct rwlock {
	uint32_t readers, writers, phase_futex, writers_futex, padding[2];
	int32_t writer;
	uint32_t shared;
};

enum { WRITE_PHASE = 1, WRITE_LOCKED = 2, READERS_WAIT = 4, READER_SHIFT = 3 };

/* The part of a thread's descriptor that can be recognised: the kernel fixes its last field. */
struct descriptor {
	int32_t tid, padding;
	uint64_t robust_previous, robust_next;
	int64_t robust_futex_offset;
};

enum { ROBUST_FUTEX_OFFSET = -32, DESCRIPTOR_MOST = 2560 };

/* What a function leaves on its stack so that cancellation can undo its work. */
struct cleanup {
	uint64_t routine, argument;
};

enum { TID_LIMIT = 1 << 22, PRIVATE = 0, SHARED = 128, STACK_SEARCHED = 512 };

struct question {
	const struct snapshot *snapshot;
	const struct thread *thread;
	const struct futex_call *call;
};

#define READ(question, address, object) \
	snapshot_read((question)->snapshot, address, &(object), sizeof(object))

const struct module *glibc_module(const struct snapshot *snapshot)
{
	for (size_t i = 0; i < snapshot->module_count; i++)
		if (module_is_named(&snapshot->modules[i], "libc.so."))
			return &snapshot->modules[i];
	return NULL;
}

bool glibc_has_code_at(const struct snapshot *snapshot, uint64_t pc)
{
	return module_is_named(module_at(snapshot, pc), "libc.so.") || !glibc_module(snapshot);
}

static pid_t tid_at(const struct snapshot *snapshot, uint64_t address)
{
	struct descriptor found;
	bool valid = snapshot_read(snapshot, address, &found, sizeof found) &&
		     found.robust_futex_offset == ROBUST_FUTEX_OFFSET && found.robust_next &&
		     is_tid(found.tid);
	return valid ? found.tid : 0;
}

static pid_t tid_near(const struct snapshot *snapshot, uint64_t address, int64_t step)
{
	pid_t tid = 0;
	for (int64_t i = 0; address && !tid && i < DESCRIPTOR_MOST / 8; i++)
		tid = tid_at(snapshot, address + (uint64_t)(i * step));
	return tid;
}

pid_t glibc_own_tid(const struct snapshot *snapshot, uint64_t thread_pointer)
{
	return tid_near(snapshot, thread_pointer, snapshot->machine == MACHINE_X86_64 ? 8 : -8);
}

static bool as_join(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	if (call->private || !call->value ||
	    tid_at(question->snapshot, call->address) != (pid_t)call->value)
		return false;
	wait->type = WAIT_JOIN;
	wait->holder = (pid_t)call->value;
	wait->shared = false;
	return true;
}

static bool read_mutex(const struct question *question, uint64_t address, struct mutex *mutex)
{
	uint32_t known = KIND_TYPE | KIND_ROBUST | KIND_INHERIT | KIND_PROTECT | KIND_SHARED;
	return address % 8 == 0 && READ(question, address, *mutex) &&
	       !(mutex->kind & ~(known | KIND_ELISION)) && mutex->owner >= 0;
}

/* These kinds keep the holder in the word itself, where the kernel reads it. */
static void set_word_holder(const struct mutex *mutex, struct wait *wait)
{
	wait->type = WAIT_MUTEX;
	wait->key = mutex->word;
	wait->holder = (pid_t)(mutex->word & FUTEX_TID_MASK);
	wait->over |= !wait->holder || mutex->word & FUTEX_OWNER_DIED;
}

static bool as_inheriting_mutex(const struct question *question, struct wait *wait)
{
	struct mutex mutex;
	if (!read_mutex(question, question->call->address, &mutex) || !(mutex.kind & KIND_INHERIT))
		return false;
	set_word_holder(&mutex, wait);
	return true;
}

static bool as_robust_mutex(const struct question *question, struct wait *wait)
{
	struct mutex mutex;
	if (!(question->call->value & FUTEX_WAITERS) || question->call->private ||
	    !read_mutex(question, question->call->address, &mutex) ||
	    (mutex.kind & (KIND_ROBUST | KIND_INHERIT)) != KIND_ROBUST)
		return false;
	set_word_holder(&mutex, wait);
	return true;
}

static bool as_mutex(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	struct mutex mutex;
	if (!read_mutex(question, call->address, &mutex) ||
	    mutex.kind & (KIND_ROBUST | KIND_INHERIT) ||
	    !(mutex.kind & KIND_SHARED) != call->private)
		return false;
	bool protects = mutex.kind & KIND_PROTECT;
	bool counts = protects || (mutex.kind & KIND_TYPE) == KIND_RECURSIVE;
	if ((protects ? call->value % (1U << CEILING_SHIFT) : call->value) != CONTENDED ||
	    (mutex.count && !counts) || mutex.owner >= TID_LIMIT || mutex.users >= TID_LIMIT)
		return false;
	/* A holder counts as a user. malloc's locks have a flag where the owner would be. */
	if (mutex.owner && !mutex.users)
		return false;
	wait->type = WAIT_MUTEX;
	wait->holder = mutex.owner;
	return true;
}

static bool is_held_inheriting_mutex(const struct question *question, uint64_t address,
				     struct mutex *mutex)
{
	return read_mutex(question, address, mutex) && mutex->kind & KIND_INHERIT && mutex->users &&
	       is_tid(mutex->owner) && (mutex->word & FUTEX_TID_MASK) == (uint32_t)mutex->owner;
}

/* The best explanation so far for a wait that the kernel refused. */
struct suspect {
	int rank;
	uint64_t address;
	struct mutex mutex;
};

/* The kernel marks the word before it refuses, unless the holder is the caller. */
static void suspect_mutex(const struct question *question, uint64_t address, int rank,
			  struct suspect *best)
{
	struct mutex mutex;
	if (!is_held_inheriting_mutex(question, address, &mutex))
		return;
	bool own = mutex.owner == question->thread->inner_tid;
	if ((own || mutex.word & FUTEX_WAITERS) && rank + !own > best->rank)
		*best = (struct suspect){rank + !own, address, mutex};
}

/* When the kernel refuses a wait for a priority-inheriting mutex, as it closes a cycle or the
 * holder is dead, glibc sleeps on a word of its own stack. The mutex is then only in a register
 * or in one of the innermost frames. A pointer to its kind is the best sign: only glibc makes one.
 */
static bool as_refused_mutex(const struct question *question, struct wait *wait)
{
	enum { WORD_DISTANCE_MOST = 256, RANK_WHOLE = 1, RANK_KIND = 3 };
	const struct registers *registers = &question->thread->registers;
	uint64_t distance = question->call->address - registers->sp;
	uint64_t words[REGISTERS_MOST + WORD_DISTANCE_MOST / 8];
	if (question->call->value != 0 || distance > WORD_DISTANCE_MOST ||
	    !snapshot_read(question->snapshot, registers->sp, words + REGISTERS_MOST, distance))
		return false;
	memcpy(words, registers->raw, sizeof registers->raw);
	struct suspect best = {0};
	for (size_t i = 0; i < REGISTERS_MOST + distance / 8; i++) {
		suspect_mutex(question, words[i], RANK_WHOLE, &best);
		suspect_mutex(question, words[i] - offsetof(struct mutex, kind), RANK_KIND, &best);
	}
	if (!best.rank)
		return false;
	set_word_holder(&best.mutex, wait);
	wait->address = best.address;
	wait->refused = !question->call->timed;
	return true;
}

static bool as_rwlock(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	bool behind_writer = call->address % 8 == 4, on_count = call->value > 3;
	uint64_t address = call->address - (behind_writer ? offsetof(struct rwlock, writers_futex)
					    : on_count    ? 0
							  : offsetof(struct rwlock, phase_futex));
	struct rwlock lock;
	if (call->value < 2 || (behind_writer && call->value != 3) ||
	    (on_count && !(call->value & READERS_WAIT)) || !READ(question, address, lock) ||
	    lock.phase_futex > 3 || lock.writers_futex > 3 || lock.padding[0] || lock.padding[1] ||
	    lock.shared != !call->private || (lock.writer && !is_tid(lock.writer)))
		return false;
	/* A sleeper implies a writer, holding or waiting; one that has woken is counted. */
	if (!(lock.readers & WRITE_LOCKED) && !wait->over)
		return false;
	wait->type = WAIT_RWLOCK;
	wait->address = address;
	wait->key = lock.readers;
	if (lock.readers & WRITE_PHASE)
		wait->holder = lock.writer;
	else
		wait->readers = lock.readers >> READER_SHIFT;
	return true;
}

/* Finds a cleanup record in the innermost frames whose argument passes `fits`. */
static bool has_cleanup(const struct question *question, struct wait *wait,
			bool (*fits)(const struct question *, uint64_t argument, struct wait *))
{
	const struct registers *registers = &question->thread->registers;
	const struct module *libc = module_at(question->snapshot, registers->pc);
	struct cleanup record;
	for (uint64_t at = 0; at < STACK_SEARCHED && READ(question, registers->sp + at, record);
	     at += 8)
		if (libc && module_at(question->snapshot, record.routine) == libc &&
		    fits(question, record.argument, wait))
			return true;
	return false;
}

/* The argument holds a sequence number, the condition variable and the mutex. The two futex words
 * are at 40, or at 32 since glibc's fix for lost wake-ups; the count of waiters is just before. */
static bool is_condition_cleanup(const struct question *question, uint64_t argument,
				 struct wait *wait)
{
	enum { WAITERS_SHIFT = 3 };
	uint64_t fields[3];
	uint32_t waiters;
	if (argument - question->thread->registers.sp > STACK_SEARCHED ||
	    !READ(question, argument, fields))
		return false;
	uint64_t words = question->call->address & ~UINT64_C(7), offset = words - fields[1];
	if ((offset != 32 && offset != 40) || !READ(question, words - 4, waiters) ||
	    !(waiters >> WAITERS_SHIFT))
		return false;
	wait->type = WAIT_CONDITION;
	wait->address = fields[1];
	return true;
}

static bool as_condition(const struct question *question, struct wait *wait)
{
	return has_cleanup(question, wait, is_condition_cleanup);
}

static bool as_semaphore(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	struct {
		uint32_t value, waiters, scope;
	} semaphore;
	if (call->value != 0 || call->address % 8 || !READ(question, call->address, semaphore) ||
	    !is_tid(semaphore.waiters) || semaphore.scope != (call->private ? PRIVATE : SHARED))
		return false;
	wait->type = WAIT_SEMAPHORE;
	return true;
}

static bool as_barrier(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	struct {
		uint32_t arrived, round, count, scope;
	} barrier;
	if (!READ(question, call->address - 4, barrier) || !is_tid(barrier.count) ||
	    call->value % barrier.count || !is_tid((int64_t)barrier.arrived - call->value) ||
	    barrier.scope != (call->private ? PRIVATE : SHARED))
		return false;
	wait->type = WAIT_BARRIER;
	wait->address = call->address - 4;
	return true;
}

/* The function that runs the routine keeps a cleanup record, and a second that names the first. */
static bool frame_runs_once(const struct question *question, const struct stack_frame *frame)
{
	if (frame->exact || !glibc_has_code_at(question->snapshot, frame->pc))
		return false;
	struct {
		struct cleanup first;
		uint32_t armed, padding;
		struct cleanup second;
	} pair;
	for (uint64_t at = frame->sp; at + sizeof pair <= frame[1].sp &&
				      at - frame->sp < STACK_SEARCHED && READ(question, at, pair);
	     at += 8)
		if (pair.first.argument == question->call->address && pair.armed == 1 &&
		    pair.second.argument == at)
			return true;
	return false;
}

/* The word names nobody, but the runner's stack names the word. */
static bool as_once(const struct question *question, struct wait *wait)
{
	const struct snapshot *snapshot = question->snapshot;
	if (!question->call->private || question->call->value % 4 != 1)
		return false;
	for (size_t i = 0; i < snapshot->thread_count && !wait->holder; i++) {
		const struct thread *other = &snapshot->threads[i];
		for (size_t depth = 1; depth + 1 < other->frame_count; depth++)
			if (frame_runs_once(question, &other->frames[depth]))
				wait->holder = other->inner_tid;
	}
	if (!wait->holder && !glibc_module(snapshot))
		return false;
	wait->type = WAIT_ONCE;
	return true;
}

/* The lock of a FILE records its holder's descriptor. */
static bool as_stream(const struct question *question, struct wait *wait)
{
	struct {
		uint32_t word, count;
		uint64_t holder;
	} lock;
	if (question->call->value != CONTENDED || !question->call->private ||
	    !READ(question, question->call->address, lock) || lock.count >= TID_LIMIT ||
	    lock.holder % 16)
		return false;
	wait->holder = tid_near(question->snapshot, lock.holder, 8);
	if (wait->holder)
		wait->type = WAIT_STREAM;
	return wait->holder != 0;
}

static bool as_internal_lock(const struct question *question, struct wait *wait)
{
	if (question->call->value != CONTENDED || !glibc_module(question->snapshot))
		return false;
	wait->type = WAIT_LIBC_LOCK;
	return true;
}

bool glibc_identify_inheriting(const struct snapshot *snapshot, uint64_t address, struct wait *wait)
{
	struct mutex mutex;
	if (!is_held_inheriting_mutex(&(struct question){.snapshot = snapshot}, address, &mutex))
		return false;
	set_word_holder(&mutex, wait);
	wait->address = address;
	return true;
}

void glibc_identify_once(const struct snapshot *snapshot, const struct thread *thread,
			 const struct futex_call *call, struct wait *wait)
{
	as_once(&(struct question){snapshot, thread, call}, wait);
}

void glibc_identify(const struct snapshot *snapshot, const struct thread *thread,
		    const struct futex_call *call, struct wait *wait)
{
	/* For each command, the kinds that use it, the most exacting test first. */
	static const struct {
		uint32_t command;
		bool only_timed;
		bool (*identify)(const struct question *question, struct wait *wait);
	} kinds[] = {
		{FUTEX_LOCK_PI, false, as_inheriting_mutex},
		{FUTEX_LOCK_PI2, false, as_inheriting_mutex},
		{FUTEX_WAIT, false, as_robust_mutex},
		{FUTEX_WAIT, false, as_mutex},
		{FUTEX_WAIT, false, as_stream},
		{FUTEX_WAIT, false, as_barrier},
		{FUTEX_WAIT, false, as_once},
		{FUTEX_WAIT, false, as_internal_lock},
		{FUTEX_WAIT_BITSET, false, as_join},
		{FUTEX_WAIT_BITSET, false, as_condition},
		{FUTEX_WAIT_BITSET, true, as_robust_mutex},
		{FUTEX_WAIT_BITSET, true, as_mutex},
		{FUTEX_WAIT_BITSET, false, as_rwlock},
		{FUTEX_WAIT_BITSET, false, as_semaphore},
		{FUTEX_WAIT_BITSET, false, as_refused_mutex},
	};
	struct question question = {snapshot, thread, call};
	if (!call->inlined || !glibc_has_code_at(snapshot, thread->registers.pc))
		return;
	for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
		if (kinds[i].command == call->command && (call->timed || !kinds[i].only_timed) &&
		    kinds[i].identify(&question, wait))
			return;
}
