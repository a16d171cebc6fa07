/* Unlocks, destroys, thread ends and sleeps that break a lock's rules. One mistake, one report. */
#include "tests/scenarios/harness/scenario.h"

#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <threads.h>
#include <unistd.h>

static pthread_mutex_t mutex, other;
static pthread_rwlock_t rwlock;
static pthread_spinlock_t spin;

SCENARIO(unlock_of_a_free_mutex, ERROR("bad-unlock"), STACK("release unlock_of_a_free_mutex"))
{
	take(&mutex);
	release(&mutex);
	release(&mutex);
	nest(&other, &mutex);
}

SCENARIO(unlock_of_a_free_errorcheck_mutex, ERROR("bad-unlock"))
{
	make_mutex(&mutex, PTHREAD_MUTEX_ERRORCHECK, 0);
	CHECK(pthread_mutex_unlock(&mutex) == EPERM);
}

SCENARIO(one_unlock_too_many_of_a_recursive_mutex, ERROR("bad-unlock"))
{
	make_mutex(&mutex, PTHREAD_MUTEX_RECURSIVE, 0);
	nest(&mutex, &mutex);
	CHECK(pthread_mutex_unlock(&mutex) == EPERM);
}

SCENARIO(unlock_of_a_free_rwlock, ERROR("bad-unlock"))
{
	pthread_rwlock_unlock(&rwlock);
}

SCENARIO(unlock_of_a_free_spin_lock, ERROR("bad-unlock"))
{
	OK(pthread_spin_init(&spin, 0));
	OK(pthread_spin_unlock(&spin));
}

SCENARIO(unlock_of_a_free_mtx, ERROR("bad-unlock"))
{
	static mtx_t mtx;
	OK(mtx_init(&mtx, mtx_plain));
	mtx_unlock(&mtx);
}

SCENARIO(the_same_unlock_again, ERROR("bad-unlock"), LOGS("\"count\":9}"))
{
	for (volatile int i = 0; i < 10; i++)
		release(&mutex);
}

static void release_mutex(void)
{
	release(&mutex);
}

static void hand_over(void)
{
	take(&mutex);
	run_in_thread(release_mutex);
	take(&other);
	release(&other);
	nest(&other, &mutex);
}

SCENARIO(unlock_of_another_threads_mutex, NOTE("bad-unlock"), STACK("release release_mutex"),
	 STACK("take hand_over"))
{
	run_in_thread(hand_over);
}

static void fail_to_release_mutex(void)
{
	CHECK(pthread_mutex_unlock(&mutex) == EPERM);
}

SCENARIO(unlock_of_another_threads_errorcheck_mutex, ERROR("bad-unlock"))
{
	make_mutex(&mutex, PTHREAD_MUTEX_ERRORCHECK, 0);
	take(&mutex);
	run_in_thread(fail_to_release_mutex);
	release(&mutex);
}

static void release_rwlock(void)
{
	pthread_rwlock_unlock(&rwlock);
}

SCENARIO(unlock_of_another_threads_read_hold, NOTE("bad-unlock"))
{
	OK(pthread_rwlock_rdlock(&rwlock));
	run_in_thread(release_rwlock);
	OK(pthread_rwlock_wrlock(&rwlock));
}

SCENARIO(unlock_of_another_threads_write_hold, ERROR("bad-unlock"))
{
	OK(pthread_rwlock_wrlock(&rwlock));
	run_in_thread(release_rwlock);
}

SCENARIO(destroy_while_held, ERROR("bad-destroy"), STACK("take destroy_while_held"),
	 SHOWS("which it holds"))
{
	take(&mutex);
	CHECK(pthread_mutex_destroy(&mutex) == EBUSY);
	release(&mutex);
	OK(pthread_mutex_destroy(&mutex));
}

static void destroy_mutex(void)
{
	pthread_mutex_destroy(&mutex);
}

SCENARIO(destroy_while_another_thread_holds, ERROR("bad-destroy"), STACK("destroy_mutex"))
{
	take(&mutex);
	run_in_thread(destroy_mutex);
	release(&mutex);
}

static void remake_while_held(void)
{
	take(&mutex);
	OK(pthread_mutex_init(&mutex, NULL));
	release(&mutex);
	nest(&other, &mutex);
}

SCENARIO(initialise_while_held, ERROR("bad-destroy"))
{
	run_in_thread(remake_while_held);
}

SCENARIO(destroy_of_a_read_rwlock, ERROR("bad-destroy"))
{
	OK(pthread_rwlock_rdlock(&rwlock));
	pthread_rwlock_destroy(&rwlock);
	pthread_rwlock_unlock(&rwlock);
}

SCENARIO(destroy_of_a_held_spin_lock, ERROR("bad-destroy"))
{
	OK(pthread_spin_init(&spin, 0));
	OK(pthread_spin_lock(&spin));
	pthread_spin_destroy(&spin);
}

SCENARIO(initialise_over_a_copy_of_a_held_mutex, SILENT)
{
	take(&mutex);
	other = mutex;
	OK(pthread_mutex_init(&other, NULL));
	release(&mutex);
}

SCENARIO(lock_after_destroy, ERROR("use-after-destroy"), STACK("lock_after_destroy"))
{
	destroy_mutex();
	CHECK(pthread_mutex_lock(&mutex) == EINVAL);
	pthread_mutex_unlock(&mutex);
}

SCENARIO(trylock_after_destroy, ERROR("use-after-destroy"))
{
	destroy_mutex();
	CHECK(pthread_mutex_trylock(&mutex) == EINVAL);
}

SCENARIO(unlock_after_destroy, ERROR("use-after-destroy"))
{
	destroy_mutex();
	pthread_mutex_unlock(&mutex);
}

SCENARIO(rwlock_after_destroy, ERROR("use-after-destroy"))
{
	OK(pthread_rwlock_init(&rwlock, NULL));
	OK(pthread_rwlock_destroy(&rwlock));
	pthread_rwlock_rdlock(&rwlock);
	pthread_rwlock_unlock(&rwlock);
}

SCENARIO(spin_lock_after_destroy, ERROR("use-after-destroy"))
{
	OK(pthread_spin_init(&spin, 0));
	OK(pthread_spin_destroy(&spin));
	pthread_spin_lock(&spin);
	pthread_spin_unlock(&spin);
}

SCENARIO(initialised_again_after_destroy, SILENT)
{
	destroy_mutex();
	OK(pthread_mutex_init(&mutex, NULL));
	nest(&mutex, &other);
}

static void keep_both(void)
{
	take(&mutex);
	take(&other);
}

SCENARIO(thread_returns_holding_two, WARNING("exit-while-locked"), SHOWS("holding mutex mutex"),
	 SHOWS("holding mutex other"), STACK("take keep_both"))
{
	run_in_thread(keep_both);
}

static void exit_holding(void)
{
	take(&mutex);
	pthread_exit(NULL);
}

SCENARIO(thread_exits_holding, WARNING("exit-while-locked"))
{
	run_in_thread(exit_holding);
}

SCENARIO(another_thread_tidies_up, WARNING("exit-while-locked"))
{
	run_in_thread(exit_holding);
	release(&mutex);
	nest(&mutex, &other);
}

static void release_at_thread_end(void *held)
{
	release(held);
}

static void leave_it_to_a_destructor(void)
{
	pthread_key_t key;
	OK(pthread_key_create(&key, release_at_thread_end));
	take(&mutex);
	OK(pthread_setspecific(key, &mutex));
}

SCENARIO(released_by_a_key_destructor, SILENT)
{
	run_in_thread(leave_it_to_a_destructor);
}

static void exit_the_process(void)
{
	take(&other);
	exit(0);
}

SCENARIO(process_exit_while_holding, SILENT)
{
	take(&mutex);
	run_in_thread(exit_the_process);
}

static void hold_spin(void)
{
	OK(pthread_spin_init(&spin, 0));
	OK(pthread_spin_lock(&spin));
}

#define SLEEP_SCENARIO(name, call)                                                            \
	SCENARIO(name##_under_a_spin_lock, WARNING("sleep-while-locked"), STACK("hold_spin")) \
	{                                                                                     \
		take(&mutex);                                                                 \
		call;                                                                         \
		CHECK(findings_so_far() == 0);                                                \
		hold_spin();                                                                  \
		call;                                                                         \
	}

static const struct timespec moment = {0, 1000};

static void time_out_on_a_semaphore(void)
{
	sem_t empty;
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	OK(sem_init(&empty, 0, 0));
	sem_timedwait(&empty, &deadline);
}

static void time_out_on_a_cond(void)
{
	static pthread_cond_t never;
	struct timespec deadline = ms_from_now(CLOCK_REALTIME, 1);
	OK(pthread_mutex_trylock(&other));
	pthread_cond_timedwait(&never, &other, &deadline);
	release(&other);
}

SLEEP_SCENARIO(usleep, usleep(1))
SLEEP_SCENARIO(nanosleep, nanosleep(&moment, NULL))
SLEEP_SCENARIO(clock_nanosleep, clock_nanosleep(CLOCK_MONOTONIC, 0, &moment, NULL))
SLEEP_SCENARIO(thrd_sleep, thrd_sleep(&moment, NULL))
SLEEP_SCENARIO(poll, poll(NULL, 0, 1))
SLEEP_SCENARIO(ppoll, ppoll(NULL, 0, &moment, NULL))
SLEEP_SCENARIO(select, select(0, NULL, NULL, NULL, &(struct timeval){.tv_usec = 1}))
SLEEP_SCENARIO(pselect, pselect(0, NULL, NULL, NULL, &moment, NULL))
SLEEP_SCENARIO(epoll_wait, epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, 1))
SLEEP_SCENARIO(sem_timedwait, time_out_on_a_semaphore())
SLEEP_SCENARIO(cond_timedwait, time_out_on_a_cond())

SCENARIO(no_wait_under_a_spin_lock, SILENT)
{
	hold_spin();
	nest(&mutex, &other);
	poll(NULL, 0, 0);
	OK(pthread_spin_unlock(&spin));
	usleep(1);
}

static void want_mutex_under_spin(void)
{
	hold_spin();
	take(&mutex);
	release(&mutex);
	OK(pthread_spin_unlock(&spin));
}

SCENARIO(blocking_under_a_spin_lock, WARNING("sleep-while-locked"), SHOWS("mutex mutex"))
{
	take(&mutex);
	struct actor waiter = spawn(want_mutex_under_spin);
	await_findings(1);
	release(&mutex);
	join(waiter);
}

SCENARIO(a_mutex_of_garbage, ERROR("use-after-destroy"), SHOWS("may never have been initialised"))
{
	pthread_mutex_t garbage;
	memset(&garbage, 0xff, sizeof garbage);
	CHECK(pthread_mutex_lock(&garbage) == EINVAL);
}

SCENARIO(a_destroyed_mutex_is_no_garbage, ERROR("use-after-destroy"), HIDES("never have been"))
{
	pthread_mutex_t destroyed = PTHREAD_MUTEX_INITIALIZER;
	OK(pthread_mutex_destroy(&destroyed));
	CHECK(pthread_mutex_lock(&destroyed) == EINVAL);
}
