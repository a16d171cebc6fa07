/* Workers hammer one lock until the last of them has had its share. A broken exclusion trips a
 * check; a lost wake-up or a starved worker runs into the time limit. */
#include "core/rm/barrier.h"
#include "tests/core/harness.h"

#include <errno.h>
#include <linux/seccomp.h>
#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <sys/syscall.h>

enum { WORKERS = 6, SHARE = 2000, DAWDLE_EVERY = 256 };

struct arena {
	Lock l;
	QLock q;
	RWLock rw;
	Rendez changed;
	struct rmlock rm[2];
	long semaphore;
	Ref ref;
	volatile unsigned long left, right; /* equal, except inside a writer */
	unsigned turn;
	atomic_ulong writes;
	atomic_uint ready, satisfied;
};

struct worker {
	struct arena *arena;
	unsigned index;
	uint32_t random;
	unsigned long writes;
	void (*step)(struct worker *);
};

static uint32_t draw(struct worker *worker, uint32_t limit)
{
	worker->random = worker->random * 1664525 + 1013904223;
	return (worker->random >> 12) % limit;
}

/* Now and then stays long enough to send the others to sleep. */
static void dawdle(struct worker *worker)
{
	if (draw(worker, DAWDLE_EVERY) == 0)
		sleep_us(1);
	else
		core_pause(draw(worker, 3));
}

static void modify(struct worker *worker)
{
	struct arena *a = worker->arena;
	CHECK(a->left++ == a->right);
	dawdle(worker);
	CHECK(++a->right == a->left);
	worker->writes++;
}

static void inspect(struct worker *worker)
{
	unsigned long right = worker->arena->right;
	dawdle(worker);
	CHECK(worker->arena->left == right);
}

static void step_lock(struct worker *worker)
{
	Lock *l = &worker->arena->l;
	bool masked = worker->index == 0;
	if (masked)
		ilock(l);
	else if (draw(worker, 4) || !canlock(l))
		lock(l);
	CHECK(worker->arena->left++ == worker->arena->right++);
	worker->writes++;
	(masked ? iunlock : unlock)(l);
}

static void step_qlock(struct worker *worker)
{
	QLock *q = &worker->arena->q;
	if (draw(worker, 4) || !canqlock(q))
		qlock(q);
	modify(worker);
	qunlock(q);
}

static void step_rwlock(struct worker *worker)
{
	RWLock *rw = &worker->arena->rw;
	bool writer = worker->index < 2;
	if (draw(worker, 4) || !(writer ? canwlock : canrlock)(rw))
		(writer ? wlock : rlock)(rw);
	(writer ? modify : inspect)(worker);
	(writer ? wunlock : runlock)(rw);
}

/* A lock made of a Rendez, where a wake-up that is lost leaves a worker asleep. */
static void step_rendez(struct worker *worker)
{
	struct arena *a = worker->arena;
	qlock(&a->q);
	if (a->turn++)
		rsleep(&a->changed);
	qunlock(&a->q);
	modify(worker);
	qlock(&a->q);
	a->turn--;
	CHECK((a->turn > 0) == rwakeup(&a->changed));
	qunlock(&a->q);
}

static void step_semaphore(struct worker *worker)
{
	struct arena *a = worker->arena;
	if (draw(worker, 4) || tsemacquire(&a->semaphore, 1) == 0)
		CHECK(semacquire(&a->semaphore, 1) == 1);
	incref(&a->ref);
	modify(worker);
	CHECK(semrelease(&a->semaphore, 1) == 1);
	CHECK(decref(&a->ref) >= 0);
}

/* The second lock guards nothing. It makes two writers compete for the readers' slots. */
static void step_rmlock(struct worker *worker)
{
	struct rm_priotracker first, second;
	bool guarding = draw(worker, 3);
	struct rmlock *rm = &worker->arena->rm[guarding];
	if (worker->index < 2) {
		rm_wlock(rm);
		(guarding ? modify : dawdle)(worker);
		rm_wunlock(rm);
		return;
	}
	if (draw(worker, 4) || !rm_try_rlock(rm, &first))
		rm_rlock(rm, &first);
	rm_rlock(rm, &second);
	rm_runlock(rm, &first);
	(guarding ? inspect : dawdle)(worker);
	rm_runlock(rm, &second);
}

static void work(void *argument)
{
	struct worker *worker = argument;
	struct arena *a = worker->arena;
	a->ready++;
	AWAIT(a->ready == WORKERS);
	for (unsigned long steps = 1; a->satisfied < WORKERS; steps++) {
		worker->step(worker);
		if (steps == SHARE)
			a->satisfied++;
	}
	a->writes += worker->writes;
}

static void stress(void (*step)(struct worker *), enum task_kind kind)
{
	struct worker workers[WORKERS];
	struct task tasks[WORKERS];
	struct arena *a = shared_memory(sizeof *a);
	a->changed.l = &a->q;
	a->semaphore = 1;
	for (int i = 0; i < 2; i++)
		rm_init_flags(&a->rm[i], "stress", RM_RECURSE);
	for (unsigned i = 0; i < WORKERS; i++) {
		workers[i] = (struct worker){a, i, i + 1, 0, step};
		task_start(&tasks[i], kind, work, &workers[i]);
	}
	for (unsigned i = 0; i < WORKERS; i++)
		task_join(&tasks[i]);
	CHECK(a->writes > 0 && a->left == a->writes && a->right == a->writes && a->ref.ref == 0);
}

#define STRESS(name, kind, suffix)                 \
	TEST(stress, name##_##suffix)              \
	{                                          \
		stress(step_##name, kind);         \
	}                                          \
	TEST(stress, name##_##suffix##_on_one_cpu) \
	{                                          \
		use_one_cpu();                     \
		stress(step_##name, kind);         \
	}

STRESS(lock, THREAD, threads)
STRESS(lock, PROCESS, processes)
STRESS(qlock, THREAD, threads)
STRESS(qlock, PROCESS, processes)
STRESS(rwlock, THREAD, threads)
STRESS(rwlock, PROCESS, processes)
STRESS(rendez, THREAD, threads)
STRESS(rendez, PROCESS, processes)
STRESS(semaphore, THREAD, threads)
STRESS(semaphore, PROCESS, processes)
STRESS(rmlock, THREAD, threads)

TEST(stress, rmlock_with_fences)
{
	core_barrier_method = CORE_BARRIER_FENCES;
	stress(step_rmlock, THREAD);
}

TEST(stress, rmlock_without_membarrier)
{
	filter_syscall(SYS_membarrier, SECCOMP_RET_ERRNO | ENOSYS);
	core_barrier_method = CORE_BARRIER_UNDECIDED;
	core_barrier_prepare();
	CHECK(core_barrier_method == CORE_BARRIER_FENCES);
	stress(step_rmlock, THREAD);
}

TEST(stress, rmlock_when_membarrier_is_taken_away)
{
	core_barrier_prepare();
	filter_syscall(SYS_membarrier, SECCOMP_RET_ERRNO | EPERM);
	stress(step_rmlock, THREAD);
	CHECK(core_barrier_method == CORE_BARRIER_FENCES);
}
