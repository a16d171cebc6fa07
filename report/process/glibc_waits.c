#include "report/process/glibc_waits.h"

#include "common/glibc.h"
#include "report/base/memory.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <string.h>

/* The fields that we read are in the same places on x86-64 and aarch64, so the host's types serve
 * for a core file of either. */
enum { MUTEX_ELISION = 256, CEILING_SHIFT = 19, CONTENDED = 2 };
enum { RWLOCK_WRITE_PHASE = 1, RWLOCK_READERS_WAIT = 4 };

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

/* A join sleeps on the thread's id. From 2.43 on it sleeps on a small state that comes later in the
 * same descriptor. */
static bool as_join(const struct question *question, struct wait *wait)
{
	enum { STATE_MOST = 3, DISTANCE_MOST = 1536 };
	const struct futex_call *call = question->call;
	if (call->private || !call->value || wait->shared)
		return false;
	pid_t tid = glibc_tid_at(question->snapshot, call->address);
	if (tid != (pid_t)call->value) {
		tid = 0;
		for (uint64_t back = 8; call->value <= STATE_MOST && !tid && back < DISTANCE_MOST;
		     back += 8)
			tid = glibc_tid_at(question->snapshot,
					   (call->address & ~UINT64_C(7)) - back);
	}
	if (!tid)
		return false;
	wait->type = WAIT_JOIN;
	wait->holder = tid;
	wait->shared = false;
	return true;
}

static bool read_mutex(const struct question *question, uint64_t address, pthread_mutex_t *mutex)
{
	int known = MUTEX_TYPE | MUTEX_ROBUST | MUTEX_INHERITS | MUTEX_PROTECTS | MUTEX_SHARED;
	return address % 8 == 0 && READ(question, address, *mutex) &&
	       !(mutex_kind(mutex) & ~(known | MUTEX_ELISION | MUTEX_NO_ELISION)) &&
	       mutex->__data.__owner >= 0;
}

/* These kinds keep the holder in the word itself, where the kernel reads it. */
static void set_word_holder(const pthread_mutex_t *mutex, struct wait *wait)
{
	wait->type = WAIT_MUTEX;
	wait->key = mutex_word(mutex);
	wait->holder = (pid_t)(mutex_word(mutex) & FUTEX_TID_MASK);
	wait->over |= !wait->holder || mutex_word(mutex) & FUTEX_OWNER_DIED;
}

static bool as_inheriting_mutex(const struct question *question, struct wait *wait)
{
	pthread_mutex_t mutex;
	if (!read_mutex(question, question->call->address, &mutex) ||
	    !(mutex_kind(&mutex) & MUTEX_INHERITS))
		return false;
	set_word_holder(&mutex, wait);
	return true;
}

static bool as_robust_mutex(const struct question *question, struct wait *wait)
{
	pthread_mutex_t mutex;
	if (!(question->call->value & FUTEX_WAITERS) || question->call->private ||
	    !read_mutex(question, question->call->address, &mutex) ||
	    (mutex_kind(&mutex) & (MUTEX_ROBUST | MUTEX_INHERITS)) != MUTEX_ROBUST)
		return false;
	set_word_holder(&mutex, wait);
	return true;
}

static bool is_in_private_wait(const struct question *question)
{
	return name_matches("__lll_lock_wait_private*",
			    symbol_name_at(question->snapshot, question->thread->registers.pc));
}

static bool as_mutex(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	pthread_mutex_t mutex;
	if (is_in_private_wait(question) || !read_mutex(question, call->address, &mutex) ||
	    mutex_kind(&mutex) & (MUTEX_ROBUST | MUTEX_INHERITS) ||
	    !(mutex_kind(&mutex) & MUTEX_SHARED) != call->private)
		return false;
	bool protects = mutex_kind(&mutex) & MUTEX_PROTECTS;
	bool counts = protects || (mutex_kind(&mutex) & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
	if ((protects ? call->value % (1U << CEILING_SHIFT) : call->value) != CONTENDED ||
	    (mutex.__data.__count && !counts) || mutex.__data.__owner >= TID_LIMIT ||
	    mutex.__data.__nusers >= TID_LIMIT)
		return false;
	/* A holder counts as a user. malloc's locks have a flag where the owner would be. */
	if (mutex.__data.__owner && !mutex.__data.__nusers)
		return false;
	wait->type = WAIT_MUTEX;
	wait->holder = mutex.__data.__owner;
	return true;
}

static bool is_held_inheriting_mutex(const struct question *question, uint64_t address,
				     pthread_mutex_t *mutex)
{
	return read_mutex(question, address, mutex) && mutex_kind(mutex) & MUTEX_INHERITS &&
	       mutex->__data.__nusers && is_tid(mutex->__data.__owner) &&
	       (mutex_word(mutex) & FUTEX_TID_MASK) == (uint32_t)mutex->__data.__owner;
}

/* The best explanation so far for a wait that the kernel refused. */
struct suspect {
	int rank;
	uint64_t address;
	pthread_mutex_t mutex;
};

/* The kernel marks the word before it refuses, unless the holder is the caller. */
static void suspect_mutex(const struct question *question, uint64_t address, int rank,
			  struct suspect *best)
{
	pthread_mutex_t mutex;
	if (!is_held_inheriting_mutex(question, address, &mutex))
		return;
	bool own = mutex.__data.__owner == question->thread->inner_tid;
	if ((own || mutex_word(&mutex) & FUTEX_WAITERS) && rank + !own > best->rank)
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
		suspect_mutex(question, words[i] - offsetof(pthread_mutex_t, __data.__kind),
			      RANK_KIND, &best);
	}
	if (!best.rank)
		return false;
	set_word_holder(&best.mutex, wait);
	wait->address = best.address;
	wait->refused = !question->call->timed;
	return true;
}

static void set_rwlock_holders(const pthread_rwlock_t *lock, struct wait *wait)
{
	wait->key = lock->__data.__readers;
	if (lock->__data.__readers & RWLOCK_WRITE_PHASE)
		wait->holder = rwlock_writer(lock);
	else
		wait->readers = lock->__data.__readers / RWLOCK_ONE_READER;
}

static bool as_rwlock(const struct question *question, struct wait *wait)
{
	const struct futex_call *call = question->call;
	bool behind_writer = call->address % 8 == 4, on_count = call->value > 3;
	uint64_t address =
		call->address - (behind_writer ? offsetof(pthread_rwlock_t, __data.__writers_futex)
				 : on_count    ? 0
					    : offsetof(pthread_rwlock_t, __data.__wrphase_futex));
	pthread_rwlock_t lock;
	if (call->value < 2 || (behind_writer && call->value != 3) ||
	    (on_count && !(call->value & RWLOCK_READERS_WAIT)) || !READ(question, address, lock) ||
	    lock.__data.__wrphase_futex > 3 || lock.__data.__writers_futex > 3 ||
	    lock.__data.__pad3 || lock.__data.__pad4 || lock.__data.__shared != !call->private ||
	    (rwlock_writer(&lock) && !is_tid(rwlock_writer(&lock))))
		return false;
	/* A sleeper implies a writer, holding or waiting; one that has woken is counted. */
	if (!(lock.__data.__readers & RWLOCK_WRITE_LOCKED) && !wait->over)
		return false;
	wait->type = WAIT_RWLOCK;
	wait->address = address;
	/* On the phase, a reader sleeps while it is a writer's, and a writer while it is not. */
	wait->read = !behind_writer && (on_count || call->value & RWLOCK_WRITE_PHASE);
	set_rwlock_holders(&lock, wait);
	return true;
}

void glibc_read_lock(const struct snapshot *snapshot, struct wait *wait)
{
	const struct question *question = &(struct question){.snapshot = snapshot};
	pthread_mutex_t mutex;
	pthread_rwlock_t rwlock;
	if (wait->type == WAIT_RWLOCK && READ(question, wait->address, rwlock)) {
		set_rwlock_holders(&rwlock, wait);
		wait->over = !rwlock_is_held(&rwlock);
	} else if (wait->type == WAIT_MUTEX || wait->type == WAIT_MTX) {
		wait->over = !read_mutex(question, wait->address, &mutex) ||
			     !mutex_is_held(&mutex) ||
			     (mutex_kind(&mutex) & (MUTEX_ROBUST | MUTEX_INHERITS) &&
			      mutex_word(&mutex) & FUTEX_OWNER_DIED);
		if (wait->over)
			return;
		wait->key = mutex_word(&mutex);
		wait->holder = is_tid(mutex_owner(&mutex)) && mutex.__data.__nusers
				       ? mutex_owner(&mutex)
				       : 0;
		wait->shared = mutex_kind(&mutex) & MUTEX_SHARED &&
			       snapshot_is_shared(snapshot, wait->address);
	}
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

/* The argument holds a sequence number, the condition variable and the mutex. glibc's fix for lost
 * wake-ups moved the futex words, and was backported, so the version would not tell where. */
static bool is_condition_cleanup(const struct question *question, uint64_t argument,
				 struct wait *wait)
{
	uint64_t fields[3];
	uint32_t waiters;
	if (argument - question->thread->registers.sp > STACK_SEARCHED ||
	    !READ(question, argument, fields))
		return false;
	uint64_t words = question->call->address & ~UINT64_C(7), offset = words - fields[1];
	if ((offset != COND_WORDS_NEW && offset != COND_WORDS_OLD) ||
	    !READ(question, words - 4, waiters) || !(waiters >> COND_WAITERS_SHIFT))
		return false;
	wait->type = WAIT_CONDITION;
	wait->address = fields[1];
	wait->retake = allocate(sizeof *wait->retake);
	*wait->retake = (struct wait){.type = WAIT_MUTEX, .address = fields[2]};
	glibc_read_lock(question->snapshot, wait->retake);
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
		uint32_t entered, round, count, shared;
	} barrier;
	if (!READ(question, call->address - 4, barrier) || !is_tid(barrier.count) ||
	    call->value % barrier.count || !is_tid((int64_t)barrier.entered - call->value) ||
	    barrier.shared != (call->private ? PRIVATE : SHARED))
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
	wait->holder = glibc_descriptor_tid(question->snapshot, lock.holder);
	if (wait->holder)
		wait->type = WAIT_STREAM;
	return wait->holder != 0;
}

/* A mutex of the program's makes the same call, and comes here if its memory makes no sense. */
static bool as_internal_lock(const struct question *question, struct wait *wait)
{
	const struct thread *thread = question->thread;
	for (size_t depth = 0; depth < 2 && depth < thread->frame_count; depth++)
		if (name_matches("*pthread_mutex_* *pthread_cond_*",
				 frame_function(question->snapshot, &thread->frames[depth])))
			return false;
	if (question->call->value != CONTENDED ||
	    (!glibc_module(question->snapshot) && !is_in_private_wait(question)))
		return false;
	wait->type = WAIT_LIBC_LOCK;
	return true;
}

bool glibc_identify_inheriting(const struct snapshot *snapshot, uint64_t address, struct wait *wait)
{
	pthread_mutex_t mutex;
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
