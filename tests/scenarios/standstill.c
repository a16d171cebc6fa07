/* Every thread waits, and none can end a wait. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/time.h>
#include <threads.h>
#include <unistd.h>

#define SOON OPTIONS("loop_ms=40")
#define STANDS_STILL ERROR("deadlock"), HANGS, SOON, SHOWS("every thread")
enum { SEVERAL_LOOPS_MS = 250 };

static pthread_mutex_t guard, outer;
static pthread_cond_t work;
static sem_t tokens;
static bool closing;

static void wait_for_work(void)
{
	take(&guard);
	while (!closing)
		OK(pthread_cond_wait(&work, &guard));
	release(&guard);
}

static void close_the_pool(void)
{
	take(&guard);
	closing = true;
	OK(pthread_cond_broadcast(&work));
	release(&guard);
}

static void wait_for_a_token(void)
{
	while (sem_wait(&tokens) != 0)
		CHECK(errno == EINTR);
}

SCENARIO(one_thread_on_a_cond, STANDS_STILL, SHOWS("condition variable work"),
	 STACK("wait_for_work"))
{
	wait_for_work();
}

SCENARIO(one_thread_on_a_c11_cond, STANDS_STILL)
{
	static mtx_t mtx;
	static cnd_t cnd;
	OK(mtx_init(&mtx, mtx_plain));
	OK(cnd_init(&cnd));
	OK(mtx_lock(&mtx));
	OK(cnd_wait(&cnd, &mtx));
}

SCENARIO(a_join_of_idle_workers, STANDS_STILL, STACK("join run_together"))
{
	run_together(wait_for_work, wait_for_work);
}

SCENARIO(a_semaphore, STANDS_STILL, SHOWS("semaphore tokens"))
{
	OK(sem_init(&tokens, 0, 0));
	wait_for_a_token();
}

static pthread_barrier_t barrier;

static void wait_at_the_barrier(void)
{
	pthread_barrier_wait(&barrier);
}

SCENARIO(a_barrier_one_short, STANDS_STILL, SHOWS("barrier barrier"))
{
	OK(pthread_barrier_init(&barrier, NULL, 3));
	spawn(wait_at_the_barrier);
	wait_at_the_barrier();
}

SCENARIO(a_barrier_that_fills_late, SILENT, SOON)
{
	OK(pthread_barrier_init(&barrier, NULL, 2));
	spawn(wait_at_the_barrier);
	pass_time(SEVERAL_LOOPS_MS);
	wait_at_the_barrier();
}

static void wait_under_outer(void)
{
	take(&outer);
	wait_for_work();
}

SCENARIO(the_signaller_needs_the_sleepers_lock, STANDS_STILL, SHOWS("waits for mutex outer"))
{
	await_blocked(spawn(wait_under_outer).tid);
	take(&outer);
}

static void end_after_main_sleeps(void)
{
	await_blocked(getpid());
	pass_time(100);
}

SCENARIO(the_last_running_thread_ends, STANDS_STILL)
{
	spawn(end_after_main_sleeps);
	wait_for_work();
}

SCENARIO(the_main_thread_ends_last, STANDS_STILL)
{
	await_blocked(spawn(wait_for_work).tid);
	pthread_exit(NULL);
}

SCENARIO(in_the_child_of_a_fork, ERROR("deadlock"), SOON)
{
	spawn(sleep_for_ever);
	CHECK(reap(spawn_process(wait_for_work)) == 66);
}

SCENARIO(an_idle_pool, SILENT, SOON)
{
	struct actor one = spawn(wait_for_work), other = spawn(wait_for_work);
	pass_time(SEVERAL_LOOPS_MS);
	close_the_pool();
	join(one);
	join(other);
}

SCENARIO(one_wait_is_timed, SILENT, SOON)
{
	spawn(wait_for_work);
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, SEVERAL_LOOPS_MS);
	OK(sem_init(&tokens, 0, 0));
	CHECK(sem_timedwait(&tokens, &deadline) == -1 && errno == ETIMEDOUT);
}

static void post(int number)
{
	(void)number;
	sem_post(&tokens);
}

SCENARIO(a_handler_could_post, SILENT, SOON)
{
	OK(sem_init(&tokens, 0, 0));
	signal(SIGALRM, post);
	OK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = SEVERAL_LOOPS_MS * 1000},
		     NULL));
	wait_for_a_token();
}

SCENARIO(a_handler_cannot_signal_a_cond, STANDS_STILL)
{
	signal(SIGALRM, post);
	wait_for_work();
}

SCENARIO(the_handler_was_removed, STANDS_STILL)
{
	OK(sem_init(&tokens, 0, 0));
	signal(SIGALRM, post);
	signal(SIGALRM, SIG_IGN);
	wait_for_a_token();
}

SCENARIO(another_process_could_post, SILENT, SOON)
{
	sem_t *shared = shared_memory(sizeof *shared);
	OK(sem_init(shared, 1, 0));
	if (fork() == 0) {
		pass_time(SEVERAL_LOOPS_MS);
		_exit(sem_post(shared));
	}
	OK(sem_wait(shared));
}

static void on_timer(union sigval unused)
{
	(void)unused;
	close_the_pool();
}

SCENARIO(a_thread_of_glibc_could_signal, SILENT, SOON)
{
	timer_t timer;
	struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = on_timer};
	struct itimerspec when = {.it_value.tv_nsec = SEVERAL_LOOPS_MS * 1000000L};
	OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
	OK(timer_settime(timer, 0, &when, NULL));
	wait_for_work();
}

static sem_t answers;

static void answer(void)
{
	for (;;) {
		wait_for_a_token();
		OK(sem_post(&answers));
	}
}

SCENARIO(threads_that_wake_each_other, SILENT, OPTIONS("loop_ms=1"))
{
	OK(sem_init(&tokens, 0, 0));
	OK(sem_init(&answers, 0, 0));
	spawn(answer);
	for (int i = 0; i < 3000; i++) {
		OK(sem_post(&tokens));
		OK(sem_wait(&answers));
	}
}

SCENARIO(semaphores_have_no_order, SILENT)
{
	OK(sem_init(&tokens, 0, 1));
	take(&guard);
	wait_for_a_token();
	release(&guard);
	take(&guard);
	OK(sem_post(&tokens));
}

static FRAME void signal_too_early(void)
{
	OK(pthread_cond_signal(&work));
}

SCENARIO(a_lost_wake_up_is_shown, STANDS_STILL, SHOWS("before the wait began"),
	 STACK("signal_too_early"))
{
	run_in_thread(signal_too_early);
	wait_for_work();
}

static FRAME void take_the_only_token(void)
{
	OK(sem_trywait(&tokens));
}

SCENARIO(a_semaphores_last_taker_is_shown, STANDS_STILL, SHOWS("last took semaphore tokens"),
	 STACK("take_the_only_token"))
{
	OK(sem_init(&tokens, 0, 1));
	run_in_thread(take_the_only_token);
	wait_for_a_token();
}

SCENARIO(a_taker_that_has_posted_is_not, STANDS_STILL, HIDES("take_the_only_token"))
{
	OK(sem_init(&tokens, 0, 1));
	take_the_only_token();
	OK(sem_post(&tokens));
	run_in_thread(wait_for_a_token);
	wait_for_a_token();
}

SCENARIO(another_process_could_signal, SILENT, SOON)
{
	pthread_cond_t *cond = shared_memory(sizeof *cond);
	pthread_condattr_t attributes;
	OK(pthread_condattr_init(&attributes));
	OK(pthread_condattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
	OK(pthread_cond_init(cond, &attributes));
	pid_t parent = getpid(), child = fork();
	if (child == 0) {
		await_blocked(parent);
		pass_time(SEVERAL_LOOPS_MS);
		_exit(pthread_cond_signal(cond));
	}
	take(&guard);
	OK(pthread_cond_wait(cond, &guard));
	OK(reap(child));
}
