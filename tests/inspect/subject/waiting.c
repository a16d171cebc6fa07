/* Scenes with threads that wait, but that something could still wake. */
#include "tests/inspect/subject/subject.h"

#include <linux/futex.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

static FRAME void wait_for_signal(void *condition)
{
	static pthread_mutex_t mutex;
	take_mutex(&mutex);
	for (;;)
		MUST(!pthread_cond_wait(condition, &mutex));
}

static FRAME void wait_for_post(void *semaphore)
{
	while (sem_wait(semaphore) != 0)
		continue;
}

static FRAME void wait_on_own_semaphore(void *unused)
{
	sem_t semaphore;
	(void)unused;
	sem_init(&semaphore, 0, 0);
	MUST(!sem_wait(&semaphore));
}

static FRAME void wait_at_barrier(void *barrier)
{
	MUST(pthread_barrier_wait(barrier) <= 0);
}

static FRAME void take_for_reading(void *lock)
{
	MUST(!pthread_rwlock_rdlock(lock));
}

static FRAME void take_for_writing(void *lock)
{
	MUST(!pthread_rwlock_wrlock(lock));
}

SCENE(idle)
{
	static pthread_cond_t idle_condition;
	static sem_t idle_semaphore;
	static pthread_barrier_t idle_barrier;
	static pthread_rwlock_t idle_rwlock;
	static pthread_mutex_t idle_mutex;
	sem_init(&idle_semaphore, 0, 0);
	pthread_barrier_init(&idle_barrier, NULL, 2);
	for (int i = 0; i < 3; i++)
		start(wait_for_signal, &idle_condition);
	start(wait_for_post, &idle_semaphore);
	start(wait_on_own_semaphore, NULL);
	/* The second round sleeps on the value 2, as a mutex does. */
	pthread_t first_round = start(wait_at_barrier, &idle_barrier);
	wait_at_barrier(&idle_barrier);
	pthread_join(first_round, NULL);
	start(wait_at_barrier, &idle_barrier);
	hold(take_for_reading, &idle_rwlock);
	hold(take_for_reading, &idle_rwlock);
	start(take_for_writing, &idle_rwlock);
	hold(take_mutex, &idle_mutex);
	start(take_mutex, &idle_mutex);
}

static FRAME void take_mutex_timed(void *mutex)
{
	struct timespec limit = in_an_hour();
	MUST(!pthread_mutex_timedlock(mutex, &limit));
}

static FRAME void write_timed(void *lock)
{
	struct timespec limit = in_an_hour();
	MUST(!pthread_rwlock_timedwrlock(lock, &limit));
}

static FRAME void join_timed_while_holding(void *mutex)
{
	struct timespec limit = in_an_hour();
	take_mutex(mutex);
	MUST(!pthread_timedjoin_np(start(take_mutex, mutex), NULL, &limit));
}

SCENE(timed)
{
	static pthread_mutex_t timed_a, timed_b, timed_c, timed_robust_a, timed_robust_b;
	static pthread_rwlock_t timed_d, timed_e;
	make_mutex(&timed_robust_a, 0, 0, PTHREAD_MUTEX_ROBUST, 0);
	make_mutex(&timed_robust_b, 0, 0, PTHREAD_MUTEX_ROBUST, 0);
	cross(take_mutex, &timed_a, take_mutex_timed, &timed_b);
	cross(take_mutex, &timed_robust_a, take_mutex_timed, &timed_robust_b);
	cross(take_for_writing, &timed_d, write_timed, &timed_e);
	start(join_timed_while_holding, &timed_c);
}

/* A program's own lock, whose bytes are those of a mutex that the waiter holds. */
static FRAME void wait_on_lookalike(void *mutex)
{
	take_mutex(mutex);
	*(int *)mutex = 2;
	for (;;)
		syscall(SYS_futex, mutex, FUTEX_WAIT_PRIVATE, 2, NULL);
}

SCENE(lookalike)
{
	static pthread_mutex_t lookalike_a;
	start(wait_on_lookalike, &lookalike_a);
}

static FRAME void wait_on_word(void *word)
{
	syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, 0, NULL);
	rest();
}

static FRAME void wait_on_inheriting_word(void *word)
{
	syscall(SYS_futex, word, FUTEX_LOCK_PI_PRIVATE, 0, NULL);
	rest();
}

/* On SIGUSR1, ends three waits but wakes nobody, as a thread does that is stopped just too early
 * to. Then it waits too. */
SCENE(stale)
{
	static int word, inheriting_word;
	static pthread_mutex_t mutex;
	static pthread_cond_t never;
	sigset_t go;
	sigemptyset(&go);
	sigaddset(&go, SIGUSR1);
	pthread_sigmask(SIG_BLOCK, &go, NULL);
	inheriting_word = gettid();
	take_mutex(&mutex);
	start(wait_on_word, &word);
	start(wait_on_inheriting_word, &inheriting_word);
	start(take_mutex, &mutex);
	say("ready");
	MUST(sigwaitinfo(&go, NULL) == SIGUSR1);
	word = 1;
	inheriting_word = 0;
	mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
	say("changed");
	wait_for_signal(&never);
}

SCENE(held_by_another_process)
{
	pthread_mutex_t *mutex = shared_page();
	int *met = shared_page();
	make_mutex(mutex, 0, 0, 0, PTHREAD_PROCESS_SHARED);
	if (fork() == 0) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		take_mutex(mutex);
		meet(met, 2);
		rest();
	}
	meet(met, 2);
	say("ready");
	take_mutex(mutex);
}

/* The child's main thread holds the mutex under its old tid. */
SCENE(held_across_fork)
{
	static pthread_mutex_t across_a;
	take_mutex(&across_a);
	if (fork_for_inspection()) {
		start(take_mutex, &across_a);
		rest();
	}
}

static sem_t posted_a;

static void post(int signal)
{
	(void)signal;
	sem_post(&posted_a);
}

SCENE(posted_by_handler)
{
	sem_init(&posted_a, 0, 0);
	signal(SIGTERM, post);
	say("ready");
	wait_for_post(&posted_a);
	exit(0);
}
