/* Scenes of healthy programs, which end with status 3 if anything disturbs them. */
#include "tests/inspect/subject/subject.h"

#include <errno.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

enum { WORKERS = 8, MUTEXES = 4 };

static pthread_mutex_t mutexes[MUTEXES];
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

/* Any two locks, in order, with yields so that nearly every acquisition sleeps. */
static void contend_once(unsigned *seed)
{
	int first = rand_r(seed) % (MUTEXES - 1);
	int second = first + 1 + rand_r(seed) % (MUTEXES - 1 - first);
	take_mutex(&mutexes[first]);
	sched_yield();
	take_mutex(&mutexes[second]);
	MUST(!pthread_mutex_unlock(&mutexes[first]));
	MUST(!(rand_r(seed) % 2 ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&rwlock));
	MUST(!pthread_mutex_unlock(&mutexes[second]));
	sched_yield();
	MUST(!pthread_rwlock_unlock(&rwlock));
}

static void contend(void *unused)
{
	(void)unused;
	for (unsigned seed = (unsigned)gettid();;)
		contend_once(&seed);
}

static void contend_briefly(void *unused)
{
	unsigned seed = (unsigned)gettid();
	(void)unused;
	contend_once(&seed);
}

static void make_mutexes(void)
{
	make_mutex(&mutexes[1], 0, PTHREAD_PRIO_INHERIT, 0, 0);
	make_mutex(&mutexes[2], 0, 0, PTHREAD_MUTEX_ROBUST, 0);
	make_mutex(&mutexes[3], PTHREAD_MUTEX_RECURSIVE, 0, 0, 0);
}

/* In these scenes no thread rests, so that "every thread waits" is put to the test too. */

SCENE(contended)
{
	make_mutexes();
	for (int i = 1; i < WORKERS; i++)
		start(contend, NULL);
	say("ready");
	contend(NULL);
}

SCENE(churn)
{
	make_mutexes();
	say("ready");
	for (pthread_t threads[WORKERS];;) {
		for (int i = 0; i < WORKERS; i++)
			threads[i] = start(contend_briefly, NULL);
		for (int i = 0; i < WORKERS; i++)
			MUST(!pthread_join(threads[i], NULL));
	}
}

static struct {
	sem_t turns[2];
	pthread_barrier_t barrier;
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	int turn;
} game;

static void play(void *second)
{
	for (int side = second != NULL;;) {
		MUST(!sem_post(&game.turns[!side]) && !sem_wait(&game.turns[side]));
		pthread_barrier_wait(&game.barrier);
		take_mutex(&game.mutex);
		while (game.turn != side)
			pthread_cond_wait(&game.changed, &game.mutex);
		game.turn = !side;
		pthread_cond_signal(&game.changed);
		pthread_mutex_unlock(&game.mutex);
	}
}

SCENE(ping_pong)
{
	sem_init(&game.turns[0], 0, 0);
	sem_init(&game.turns[1], 0, 0);
	pthread_barrier_init(&game.barrier, NULL, 2);
	start(play, &game);
	say("ready");
	play(NULL);
}

static volatile sig_atomic_t received;

static void count_signal(int signal)
{
	(void)signal;
	received++;
}

static void signal_self(void *unused)
{
	(void)unused;
	for (;;) {
		received = 0;
		MUST(!raise(SIGUSR1) && received == 1);
	}
}

/* Nearly always has a signal on its way. */
SCENE(signals)
{
	signal(SIGUSR1, count_signal);
	start(signal_self, NULL);
}

static FRAME void sleep_in_epoll(void *unused)
{
	struct epoll_event event;
	(void)unused;
	MUST(epoll_wait(epoll_create1(0), &event, 1, -1) > 0);
}

static FRAME void sleep_in_sigwait(void *unused)
{
	sigset_t none;
	(void)unused;
	sigemptyset(&none);
	MUST(sigwaitinfo(&none, NULL) > 0);
}

static FRAME void sleep_in_receive(void *unused)
{
	int ends[2];
	struct timeval limit = {.tv_sec = 3600};
	MUST(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	MUST(!setsockopt(ends[0], SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit));
	MUST(recv(ends[0], &unused, 1, 0) == 1);
}

static FRAME void sleep_in_long_write(void *unused)
{
	static char bytes[1 << 21];
	int ends[2];
	(void)unused;
	MUST(!pipe(ends) && write(ends[1], bytes, sizeof bytes) == sizeof bytes);
}

/* Calls that a ptrace stop would end early. */
SCENE(fragile)
{
	start(sleep_in_epoll, NULL);
	start(sleep_in_sigwait, NULL);
	start(sleep_in_receive, NULL);
	start(sleep_in_long_write, NULL);
}

static void poll_rapidly(void *unused)
{
	sigset_t none;
	(void)unused;
	sigemptyset(&none);
	for (;;) {
		for (volatile int work = 0; work < 50000; work++)
			continue;
		MUST(sigtimedwait(&none, NULL, &(struct timespec){.tv_nsec = 100000}) < 0 &&
		     errno == EAGAIN);
	}
}

/* Often enters such a call just as it is told to stop. */
SCENE(rapid)
{
	for (int i = 0; i < 3; i++)
		start(poll_rapidly, NULL);
}

static int rest_as_child(void *unused)
{
	(void)unused;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	rest();
}

static FRAME void sleep_in_vfork(void *unused)
{
	static _Alignas(16) char stack[65536];
	MUST(clone(rest_as_child, stack + sizeof stack, CLONE_VFORK | SIGCHLD, unused) > 0);
}

SCENE(uninterruptible)
{
	start(sleep_in_vfork, NULL);
}

SCENE(undumpable)
{
	MUST(!prctl(PR_SET_DUMPABLE, 0));
}
