/* Scenes with lockloop's own locks. */
#include "tests/inspect/subject/subject.h"

#include <lockloop/lock.h>
#include <lockloop/rmlock.h>
#include <sched.h>

#define TAKER(name, call)                    \
	static FRAME void name(void *object) \
	{                                    \
		call;                        \
	}

static __thread struct rm_priotracker tracker;

TAKER(take_lock, lock(object))
TAKER(take_qlock, qlock(object))
TAKER(take_rlock, rlock(object))
TAKER(take_wlock, wlock(object))
TAKER(take_rm_rlock, rm_rlock(object, &tracker))
TAKER(take_rm_wlock, rm_wlock(object))
TAKER(take_semaphore, semacquire(object, 1))
TAKER(take_semaphore_timed, tsemacquire(object, 3600000))
TAKER(take_qlock_twice, (take_qlock(object), take_qlock(object)))
TAKER(sleep_on, (qlock(((Rendez *)object)->l), rsleep(object)))

SCENE(lock)
{
	static Lock lock_a, lock_b;
	cross(take_lock, &lock_a, take_lock, &lock_b);
}

SCENE(qlock)
{
	static QLock qlock_a, qlock_b;
	cross(take_qlock, &qlock_a, take_qlock, &qlock_b);
}

SCENE(wlock)
{
	static RWLock wlock_a, wlock_b;
	cross(take_wlock, &wlock_a, take_rlock, &wlock_b);
}

static void cross_rmlocks(void (*take)(void *), const char *one, const char *other)
{
	struct rmlock *locks = calloc(2, sizeof *locks);
	rm_init(&locks[0], one);
	rm_init(&locks[1], other);
	cross(take, &locks[0], take_rm_wlock, &locks[1]);
}

SCENE(rm_writers)
{
	cross_rmlocks(take_rm_wlock, "rm_writers_a", "rm_writers_b");
}

SCENE(rm_readers)
{
	cross_rmlocks(take_rm_rlock, "rm_readers_a", "rm_readers_b");
}

SCENE(own_idle)
{
	static QLock idle_qlock, idle_gate, idle_latch;
	static RWLock idle_readers;
	static Lock idle_lock;
	static Rendez idle_rendez = {.l = &idle_gate};
	static long idle_count, idle_timed_count;
	hold(take_qlock, &idle_qlock);
	for (int i = 0; i < 3; i++)
		start(take_qlock, &idle_qlock);
	hold(take_rlock, &idle_readers);
	start(take_wlock, &idle_readers);
	hold(take_lock, &idle_lock);
	start(take_lock, &idle_lock);
	start(take_qlock_twice, &idle_latch);
	start(sleep_on, &idle_rendez);
	start(take_semaphore, &idle_count);
	start(take_semaphore_timed, &idle_timed_count);
}

static struct rmlock busy_rmlock;

static void contend(void *unused)
{
	static QLock busy_qlock;
	static RWLock busy_rwlock;
	static Lock busy_locks[2];
	(void)unused;
	for (unsigned seed = (unsigned)gettid();;) {
		int writes = rand_r(&seed) % 2, turn = rand_r(&seed) % 4;
		if (turn == 0)
			qlock(&busy_qlock);
		if (turn <= 1)
			(writes ? wlock : rlock)(&busy_rwlock);
		if (turn <= 2)
			writes ? rm_wlock(&busy_rmlock) : rm_rlock(&busy_rmlock, &tracker);
		lock(&busy_locks[0]);
		lock(&busy_locks[1]);
		unlock(&busy_locks[0]);
		sched_yield();
		unlock(&busy_locks[1]);
		if (turn <= 2)
			writes ? rm_wunlock(&busy_rmlock) : rm_runlock(&busy_rmlock, &tracker);
		if (turn <= 1)
			(writes ? wunlock : runlock)(&busy_rwlock);
		if (turn == 0)
			qunlock(&busy_qlock);
	}
}

SCENE(own_contended)
{
	rm_init(&busy_rmlock, "busy");
	for (int i = 0; i < 7; i++)
		start(contend, NULL);
	say("ready");
	contend(NULL);
}
