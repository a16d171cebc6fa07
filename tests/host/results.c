/* Prints what the wrapped calls return and leave in errno, rightly and wrongly used. The text must
 * be the same watched and unwatched. */
#include "tests/host/host.h"

#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <threads.h>
#include <unistd.h>

#define SHOW(call)                                                    \
	do {                                                          \
		errno = EXDEV;                                        \
		long result = (long)(call);                           \
		printf("%s = %ld, errno %d\n", #call, result, errno); \
	} while (0)

/* The last outlasts the checker's first slice. */
static struct timespec deadline(size_t which, clockid_t clock)
{
	static const struct timespec fixed[] = {{0, 0}, {-1, 0}, {0, -1}, {0, 1000000000}};
	return which < COUNT_OF(fixed) ? fixed[which] : ms_from_now(clock, 11);
}

static const clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_BOOTTIME};

/* Runs a statement with `clock` and `until` for each clock and each deadline below `count`. */
#define FOR_EACH_DEADLINE(count, statement)                                    \
	for (size_t i = 0; i < (count)*COUNT_OF(clocks); i++) {                \
		clockid_t clock = clocks[i % COUNT_OF(clocks)];                \
		struct timespec until = deadline(i / COUNT_OF(clocks), clock); \
		statement;                                                     \
	}
enum { PAST_DEADLINES = 4, ALL_DEADLINES = 5 };

static int released(int error)
{
	return error ? error : pthread_mutex_unlock(&left);
}

static void lock_with_deadlines(size_t count)
{
	FOR_EACH_DEADLINE(count, SHOW(released(pthread_mutex_clocklock(&left, clock, &until))))
	FOR_EACH_DEADLINE(PAST_DEADLINES, SHOW(released(pthread_mutex_timedlock(&left, &until))))
	SHOW(released(pthread_mutex_trylock(&left)));
}

static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static bool knows_its_owner;

static void use_anothers_mutex(void)
{
	lock_with_deadlines(ALL_DEADLINES);
	if (knows_its_owner) {
		SHOW(pthread_mutex_unlock(&left));
		SHOW(pthread_cond_wait(&cond, &left));
	}
}

static void show_mutex(int type, int traits)
{
	printf("type %d, traits %d\n", type, traits);
	knows_its_owner = type == PTHREAD_MUTEX_ERRORCHECK || type == PTHREAD_MUTEX_RECURSIVE;
	make_mutex(&left, type, traits);
	lock_with_deadlines(ALL_DEADLINES);
	SHOW(pthread_mutex_lock(&left));
	lock_with_deadlines(PAST_DEADLINES);
	if (knows_its_owner)
		SHOW(released(pthread_mutex_lock(&left)));
	FOR_EACH_DEADLINE(PAST_DEADLINES, SHOW(pthread_cond_clockwait(&cond, &left, clock, &until)))
	FOR_EACH_DEADLINE(PAST_DEADLINES, SHOW(pthread_cond_timedwait(&cond, &left, &until)))
	run_in_thread(use_anothers_mutex);
	if (!(traits & MUTEX_ROBUST))
		SHOW(pthread_mutex_destroy(&left));
	SHOW(pthread_mutex_unlock(&left));
	if (knows_its_owner)
		SHOW(pthread_mutex_unlock(&left));
	SHOW(pthread_mutex_destroy(&left));
	SHOW(pthread_mutex_lock(&left));
	SHOW(pthread_mutex_trylock(&left));
	SHOW(pthread_mutex_unlock(&left));
}

SCENARIO(mutexes, "")
{
	static const int traits[] = {0, MUTEX_SHARED, MUTEX_ROBUST, MUTEX_INHERIT,
				     MUTEX_ROBUST | MUTEX_INHERIT};
	for (int type = PTHREAD_MUTEX_NORMAL; type <= PTHREAD_MUTEX_ADAPTIVE_NP; type++)
		for (size_t i = 0; i < COUNT_OF(traits); i++)
			show_mutex(type, traits[i]);
}

static void take_left(void)
{
	take(&left);
}

SCENARIO(robust_mutexes, "")
{
	for (int traits = MUTEX_ROBUST; traits < 8; traits += MUTEX_INHERIT) {
		make_mutex(&left, PTHREAD_MUTEX_NORMAL, traits);
		run_in_thread(take_left);
		SHOW(pthread_mutex_trylock(&left));
		SHOW(pthread_mutex_consistent(&left));
		SHOW(pthread_mutex_unlock(&left));
		run_in_thread(take_left);
		SHOW(pthread_mutex_lock(&left));
		SHOW(pthread_mutex_unlock(&left));
		SHOW(pthread_mutex_lock(&left));
		SHOW(pthread_mutex_lock(&left));
		SHOW(pthread_mutex_timedlock(&left, &(struct timespec){0, -1}));
	}
}

static pthread_rwlock_t shelf;

static int unlocked(int error)
{
	return error ? error : pthread_rwlock_unlock(&shelf);
}

static void try_shelf(void)
{
	SHOW(unlocked(pthread_rwlock_tryrdlock(&shelf)));
	SHOW(unlocked(pthread_rwlock_trywrlock(&shelf)));
	FOR_EACH_DEADLINE(ALL_DEADLINES,
			  SHOW(unlocked(pthread_rwlock_clockrdlock(&shelf, clock, &until))))
	FOR_EACH_DEADLINE(ALL_DEADLINES,
			  SHOW(unlocked(pthread_rwlock_clockwrlock(&shelf, clock, &until))))
	FOR_EACH_DEADLINE(PAST_DEADLINES,
			  SHOW(unlocked(pthread_rwlock_timedrdlock(&shelf, &until))))
	FOR_EACH_DEADLINE(PAST_DEADLINES,
			  SHOW(unlocked(pthread_rwlock_timedwrlock(&shelf, &until))))
}

SCENARIO(rwlocks, "")
{
	for (int variant = 0; variant < 4; variant++) {
		pthread_rwlockattr_t attributes;
		OK(pthread_rwlockattr_init(&attributes));
		OK(pthread_rwlockattr_setpshared(&attributes, variant & 1));
		OK(pthread_rwlockattr_setkind_np(&attributes, variant & 2));
		SHOW(pthread_rwlock_init(&shelf, &attributes));
		try_shelf();
		SHOW(pthread_rwlock_rdlock(&shelf));
		try_shelf();
		run_in_thread(try_shelf);
		SHOW(pthread_rwlock_unlock(&shelf));
		SHOW(pthread_rwlock_wrlock(&shelf));
		SHOW(pthread_rwlock_wrlock(&shelf));
		SHOW(pthread_rwlock_rdlock(&shelf));
		try_shelf();
		run_in_thread(try_shelf);
		SHOW(pthread_rwlock_unlock(&shelf));
		SHOW(pthread_rwlock_destroy(&shelf));
	}
}

SCENARIO(spin_locks_semaphores_and_barriers, "")
{
	pthread_spinlock_t spin;
	SHOW(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
	SHOW(pthread_spin_lock(&spin));
	SHOW(pthread_spin_trylock(&spin));
	SHOW(pthread_spin_unlock(&spin));
	SHOW(pthread_spin_destroy(&spin));

	sem_t semaphore;
	take(&left);
	for (unsigned units = 0; units <= 100; units += 100) {
		OK(sem_init(&semaphore, 0, units));
		FOR_EACH_DEADLINE(ALL_DEADLINES, SHOW(sem_clockwait(&semaphore, clock, &until)))
		FOR_EACH_DEADLINE(PAST_DEADLINES, SHOW(sem_timedwait(&semaphore, &until)))
	}
	SHOW(sem_wait(&semaphore));
	release(&left);

	pthread_barrier_t barrier;
	OK(pthread_barrier_init(&barrier, NULL, 1));
	SHOW(pthread_barrier_wait(&barrier));
}

static void *return_argument(void *argument)
{
	pass_time(30);
	return argument;
}

static int return_minus_seven(void *unused)
{
	(void)unused;
	return -7;
}

static int exit_with_nine(void *unused)
{
	(void)unused;
	thrd_exit(9);
}

SCENARIO(threads, "")
{
	pthread_t thread;
	void *value;
	SHOW(pthread_join(pthread_self(), NULL));
	SHOW(pthread_create(&thread, NULL, return_argument, (void *)17));
	SHOW(pthread_join(thread, &value));
	SHOW(value);
	thread = spawn(sleep_for_ever).thread;
	SHOW(pthread_detach(thread));
	SHOW(pthread_join(thread, NULL));
	pthread_attr_t attributes;
	OK(pthread_attr_init(&attributes));
	OK(pthread_attr_setstacksize(&attributes, (size_t)1 << 60));
	SHOW(pthread_create(&thread, &attributes, return_argument, NULL));

	int status;
	SHOW(thrd_create(&thread, return_minus_seven, NULL));
	SHOW(thrd_join(thread, &status) + 100 * status);
	SHOW(thrd_create(&thread, exit_with_nine, NULL));
	SHOW(thrd_join(thread, &status) + 100 * status);
	SHOW(thrd_join(thrd_current(), NULL));
}

SCENARIO(c11_locks, "")
{
	for (int type = 0; type <= (mtx_timed | mtx_recursive); type++) {
		mtx_t mtx;
		cnd_t cnd;
		SHOW(cnd_init(&cnd));
		SHOW(mtx_init(&mtx, type));
		SHOW(mtx_lock(&mtx));
		FOR_EACH_DEADLINE(PAST_DEADLINES, SHOW(cnd_timedwait(&cnd, &mtx, &until)))
		FOR_EACH_DEADLINE(PAST_DEADLINES,
				  SHOW(mtx_timedlock(&mtx, &until) || mtx_unlock(&mtx)))
		SHOW(mtx_trylock(&mtx) || mtx_unlock(&mtx));
		SHOW(cnd_signal(&cnd) + cnd_broadcast(&cnd));
		SHOW(mtx_unlock(&mtx));
		mtx_destroy(&mtx);
	}
}

static void ignore(int number)
{
	(void)number;
}

SCENARIO(sleeps_under_a_spin_lock, "")
{
	void *volatile unmapped = (void *)8;
	pthread_spinlock_t spin;
	OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE) | pthread_spin_lock(&spin));
	SHOW(usleep(1));
	SHOW(nanosleep(unmapped, NULL));
	SHOW(nanosleep(&(struct timespec){0, -1}, NULL));
	SHOW(thrd_sleep(&(struct timespec){0, -1}, NULL));
	SHOW(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, &(struct timespec){0, 1}, NULL));
	SHOW(poll(unmapped, 1, 1));
	SHOW(select(-1, NULL, NULL, NULL, NULL));
	SHOW(epoll_wait(-1, &(struct epoll_event){0}, 1, 1));
	signal(SIGALRM, ignore);
	ualarm(1000, 1000);
	SHOW(pause());
	SHOW(usleep(5000000));
	ualarm(0, 0);
	OK(pthread_spin_unlock(&spin));
}

static void show_action(int number)
{
	struct sigaction action;
	SHOW(sigaction(number, NULL, &action));
	SHOW(action.sa_handler == ignore ? -1 : (long)action.sa_handler);
	SHOW(action.sa_flags);
	SHOW(action.sa_mask.__val[0]);
}

SCENARIO(signal_actions, "")
{
	static const unsigned flags[] = {0,
					 SA_SIGINFO,
					 SA_RESTART | SA_NODEFER,
					 SA_RESETHAND,
					 SA_RESETHAND | SA_SIGINFO,
					 SA_ONSTACK};
	struct sigaction action = {.sa_handler = ignore};
	sigaddset(&action.sa_mask, SIGTERM);
	for (size_t i = 0; i < COUNT_OF(flags); i++) {
		action.sa_flags = (int)flags[i];
		SHOW(sigaction(SIGUSR1, &action, NULL));
		show_action(SIGUSR1);
		OK(raise(SIGUSR1));
		show_action(SIGUSR1);
	}
	SHOW(signal(SIGUSR1, SIG_IGN) == ignore);
	show_action(SIGUSR1);
	SHOW(signal(SIGUSR1, ignore));
	show_action(SIGUSR1);
	SHOW(sysv_signal(SIGUSR1, ignore) == ignore);
	show_action(SIGUSR1);
	SHOW(signal(SIGUSR1, SIG_ERR));
	static const int refused[] = {-1, 0, SIGKILL, SIGSTOP, 32, 33, 65};
	for (size_t i = 0; i < COUNT_OF(refused); i++) {
		SHOW(sigaction(refused[i], &action, NULL));
		SHOW(signal(refused[i], ignore));
	}
	show_action(SIGKILL);
	SHOW(sigprocmask(-1, &action.sa_mask, NULL));
	SHOW(pthread_sigmask(-1, &action.sa_mask, NULL));
	SHOW(chroot("/no such folder"));
	SHOW(setuid((uid_t)-1));
}
