/* Every kind of wait calls its watch, again and again, and ends when the lock is released. */
#include "core/rendez.h"
#include "core/rmlock.h"
#include "core/rwlock.h"
#include "core/sem.h"
#include "core/spin.h"
#include "tests/core/harness.h"

static Lock l;
static QLock q;
static RWLock rw;
static Rendez r = {.l = &q};
static struct rmlock rm;
static struct rm_priotracker tracker;
static long semaphore;

static int ticks;
static int64_t last_tick;
static void (*release)(void);

static int64_t tick(struct core_watch *self)
{
	(void)self;
	CHECK(core_now() - last_tick >= 2 * CORE_MS);
	if (++ticks == 3)
		release();
	last_tick = core_now();
	return ticks < 3 ? 2 * CORE_MS : CORE_NEVER;
}

static struct core_watch watch = {.tick = tick};

/* The waiter is the holder too, so that nothing but the third tick can end the wait. */
#define WATCHED(name, take, wait, give)   \
	static void release_##name(void)  \
	{                                 \
		give;                     \
	}                                 \
	TEST(watch, name)                 \
	{                                 \
		release = release_##name; \
		rm_init(&rm, "watched");  \
		take;                     \
		wait;                     \
		CHECK(ticks == 3);        \
	}

WATCHED(lock, lock(&l), core_lock_wait(&l, CORE_LOCK_PLAIN, 0, &watch), unlock(&l))
WATCHED(qlock, qlock(&q), core_qlock_wait(&q, &watch), qunlock(&q))
WATCHED(queue, q.queue.next++, core_qlock_wait(&q, &watch), core_queue_leave(&q.queue))
WATCHED(rlock, wlock(&rw), core_rlock_wait(&rw, &watch), wunlock(&rw))
WATCHED(wlock, rlock(&rw), core_wlock_wait(&rw, &watch), runlock(&rw))
WATCHED(rsleep, (void)0, core_rendez_wait(&r, core_rendez_enter(&r), &watch), rwakeup(&r))
WATCHED(sem, (void)0, core_sem_wait(&semaphore, CORE_SEM_FOREVER, &watch),
	semrelease(&semaphore, 1))
WATCHED(rm_read, rm_wlock(&rm), core_rm_rlock_wait(&rm, &tracker, &watch), rm_wunlock(&rm))
WATCHED(rm_write, rm_wlock(&rm), core_rm_wlock_wait(&rm, &watch), rm_wunlock(&rm))
WATCHED(rm_upgrade, rm_rlock(&rm, &tracker), core_rm_wlock_wait(&rm, &watch),
	rm_runlock(&rm, &tracker))

static void release_nothing(void)
{
}

static void wait_to_write(void *unused)
{
	(void)unused;
	core_rm_wlock_wait(&rm, &watch);
	rm_wunlock(&rm);
}

/* With another thread as the holder these waits are in the kernel's PI queue. */
TEST(watch, rm_waits_for_another_thread)
{
	struct task waiter;
	release = release_nothing;
	for (int writing = 0; writing < 2; writing++) {
		ticks = 0;
		last_tick = 0;
		rm_init(&rm, "watched");
		writing ? rm_wlock(&rm) : rm_rlock(&rm, &tracker);
		task_start(&waiter, THREAD, wait_to_write, NULL);
		AWAIT(CORE_LOAD(&ticks, RELAXED) == 3);
		task_await_sleep(&waiter);
		writing ? rm_wunlock(&rm) : rm_runlock(&rm, &tracker);
		task_join(&waiter);
		CHECK(ticks == 3);
	}
}
