/* Scenes with threads that can never go on. */
#include "tests/inspect/subject/subject.h"

#include <semaphore.h>
#include <signal.h>
#include <threads.h>

#define CROSSED_MUTEXES(name, type, protocol, robustness)                                   \
	SCENE(name)                                                                         \
	{                                                                                   \
		static pthread_mutex_t name##_a, name##_b;                                  \
		make_mutex(&name##_a, type, protocol, robustness, PTHREAD_PROCESS_PRIVATE); \
		make_mutex(&name##_b, type, protocol, robustness, PTHREAD_PROCESS_PRIVATE); \
		cross(take_mutex, &name##_a, take_mutex, &name##_b);                        \
	}

CROSSED_MUTEXES(plain, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED)
CROSSED_MUTEXES(recursive, PTHREAD_MUTEX_RECURSIVE, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED)
CROSSED_MUTEXES(errorcheck, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED)
CROSSED_MUTEXES(adaptive, PTHREAD_MUTEX_ADAPTIVE_NP, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED)
CROSSED_MUTEXES(robust, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST)
CROSSED_MUTEXES(inherit, PTHREAD_MUTEX_NORMAL, PTHREAD_PRIO_INHERIT, PTHREAD_MUTEX_STALLED)

static FRAME void take_mtx(void *mutex)
{
	MUST(mtx_lock(mutex) == thrd_success);
}

SCENE(c11)
{
	static mtx_t c11_a, c11_b;
	MUST(mtx_init(&c11_a, mtx_plain) == thrd_success);
	MUST(mtx_init(&c11_b, mtx_plain) == thrd_success);
	cross(take_mtx, &c11_a, take_mtx, &c11_b);
}

static FRAME void take_for_writing(void *lock)
{
	MUST(!pthread_rwlock_wrlock(lock));
}

static FRAME void take_for_reading(void *lock)
{
	MUST(!pthread_rwlock_rdlock(lock));
}

SCENE(writers)
{
	static pthread_rwlock_t writers_a, writers_b;
	cross(take_for_writing, &writers_a, take_for_writing, &writers_b);
}

SCENE(readers)
{
	static pthread_rwlock_t readers_a, readers_b;
	cross(take_for_writing, &readers_a, take_for_reading, &readers_b);
}

static FRAME void take_stream(void *stream)
{
	flockfile(stream);
}

static FRAME void write_to_stream(void *stream)
{
	MUST(fputs("text", stream) >= 0);
}

SCENE(streams)
{
	cross(take_stream, fopen("/dev/null", "w"), write_to_stream, fopen("/dev/null", "w"));
}

static FRAME void join_while_holding(void *mutex)
{
	take_mutex(mutex);
	MUST(!pthread_join(start(take_mutex, mutex), NULL));
}

SCENE(join)
{
	static pthread_mutex_t join_a;
	start(join_while_holding, &join_a);
}

static pthread_once_t once_a = PTHREAD_ONCE_INIT;
static pthread_mutex_t once_b;
static int once_met;

static FRAME void set_up(void)
{
	meet(&once_met, 2);
	take_mutex(&once_b);
}

static FRAME void run_once(void *unused)
{
	(void)unused;
	MUST(!pthread_once(&once_a, set_up));
}

static FRAME void run_once_while_holding(void *unused)
{
	take_mutex(&once_b);
	start(run_once, NULL);
	meet(&once_met, 2);
	run_once(unused);
}

SCENE(once)
{
	start(run_once_while_holding, NULL);
}

static FRAME void take_twice(void *mutex)
{
	take_mutex(mutex);
	take_mutex(mutex);
}

SCENE(relock)
{
	static pthread_mutex_t relock_a;
	start(take_twice, &relock_a);
}

SCENE(inherit_relock)
{
	static pthread_mutex_t inherit_relock_a;
	make_mutex(&inherit_relock_a, 0, PTHREAD_PRIO_INHERIT, 0, 0);
	start(take_twice, &inherit_relock_a);
}

static pthread_mutex_t handler_a;

static FRAME void take_in_handler(int signal)
{
	take_mutex(&handler_a);
	MUST(signal);
}

static FRAME void raise_while_holding(void *mutex)
{
	take_mutex(mutex);
	MUST(!raise(SIGUSR2));
}

SCENE(handler)
{
	sigaction(SIGUSR2, &(struct sigaction){.sa_handler = take_in_handler}, NULL);
	start(raise_while_holding, &handler_a);
}

SCENE(orphan)
{
	static pthread_mutex_t orphan_a;
	MUST(!pthread_join(start(take_mutex, &orphan_a), NULL));
	for (int i = 0; i < 3; i++)
		start(take_mutex, &orphan_a);
}

SCENE(inherit_orphan)
{
	static pthread_mutex_t inherit_orphan_a;
	make_mutex(&inherit_orphan_a, 0, PTHREAD_PRIO_INHERIT, 0, 0);
	MUST(!pthread_join(start(take_mutex, &inherit_orphan_a), NULL));
	start(take_mutex, &inherit_orphan_a);
}

SCENE(main_exits)
{
	static pthread_mutex_t main_exits_a;
	take_mutex(&main_exits_a);
	start(take_mutex, &main_exits_a);
	say("ready");
	pthread_exit(NULL);
}

static FRAME void wait_for_post(void *semaphore)
{
	MUST(!sem_wait(semaphore));
}

SCENE(everyone)
{
	static sem_t everyone_a;
	sem_init(&everyone_a, 0, 0);
	say("ready");
	MUST(!pthread_join(start(wait_for_post, &everyone_a), NULL));
}

SCENE(upgrade)
{
	static pthread_rwlock_t upgrade_a;
	say("ready");
	take_for_reading(&upgrade_a);
	take_for_writing(&upgrade_a);
}

SCENE(respin)
{
	static pthread_spinlock_t respin_a;
	pthread_spin_init(&respin_a, 0);
	say("ready");
	MUST(!pthread_spin_lock(&respin_a));
	MUST(!pthread_spin_lock(&respin_a));
}

SCENE(forked)
{
	static pthread_mutex_t forked_a;
	hold(take_mutex, &forked_a);
	if (fork_for_inspection())
		take_mutex(&forked_a);
}

enum { CROWD = 1000 };
static pthread_mutex_t crowd_a[CROWD];
static pthread_barrier_t seated;

static FRAME void dine(void *left)
{
	take_mutex(left);
	pthread_barrier_wait(&seated);
	take_mutex(&crowd_a[((pthread_mutex_t *)left - crowd_a + 1) % CROWD]);
}

SCENE(crowd)
{
	pthread_barrier_init(&seated, NULL, CROWD);
	for (int i = 0; i < CROWD; i++)
		start(dine, &crowd_a[i]);
}
