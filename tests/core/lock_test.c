#include "core/kernel.h"
#include "core/spin.h"
#include "tests/core/harness.h"

#include <errno.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

static Lock a, b;
static atomic_int passed, handled;

static void pass_through(void *l)
{
	lock(l);
	passed++;
	unlock(l);
}

static void fail_to_take(void *l)
{
	CHECK(!canlock(l));
}

TEST(lock, canlock_makes_one_attempt)
{
	CHECK(canlock(&a));
	CHECK(!canlock(&a));
	task_run(THREAD, fail_to_take, &a);
	unlock(&a);
	CHECK(canlock(&a));
}

TEST(lock, blocks_until_released)
{
	struct task waiter;
	lock(&a);
	task_start_blocked(&waiter, THREAD, pass_through, &a);
	CHECK(passed == 0);
	unlock(&a);
	task_join(&waiter);
	CHECK(passed == 1);
}

static void see_own_ids(void *l)
{
	lock(l);
	CHECK(core_lock_holder_tid(l) == (uint32_t)gettid());
	CHECK(core_lock_holder_pid(l) == (uint32_t)getpid());
	CHECK(core_lock_holder_pc(l) - (uintptr_t)see_own_ids < 512);
	unlock(l);
}

TEST(lock, records_its_holder_even_after_fork)
{
	see_own_ids(&a);
	task_run(PROCESS, see_own_ids, &a);
	task_run(THREAD, see_own_ids, &a);
}

enum { RUNG = 1000, LAST_ATTEMPT = 2 * RUNG + 3 };

static struct {
	int count;
	int64_t resumed;
	struct {
		int64_t least, most; /* bounds on the sleep that was asked for; 0 for a yield */
		off_t written;
	} steps[LAST_ATTEMPT];
} ladder;

static const struct timespec *third_argument(const ucontext_t *context)
{
#ifdef __x86_64__
	return (const struct timespec *)context->uc_mcontext.gregs[REG_RDX];
#else
	return (const struct timespec *)context->uc_mcontext.regs[2];
#endif
}

/* Stands in for yields and sleeps, so that minutes of the ladder pass at once. */
static void note_step(int number, siginfo_t *info, void *context)
{
	(void)number;
	if (info->si_syscall == SYS_clock_nanosleep) {
		const struct timespec *until = third_argument(context);
		int64_t deadline = until->tv_sec * CORE_SECOND + until->tv_nsec;
		ladder.steps[ladder.count].least = deadline - core_now();
		ladder.steps[ladder.count].most = deadline - ladder.resumed;
	}
	ladder.steps[ladder.count].written = lseek(STDERR_FILENO, 0, SEEK_CUR);
	if (++ladder.count == LAST_ATTEMPT)
		unlock(&a);
	ladder.resumed = core_now();
}

static void climb_ladder(void *unused)
{
	(void)unused;
	int console = dup(STDERR_FILENO), log = memfd_create("log", 0);
	struct sigaction action = {.sa_sigaction = note_step, .sa_flags = SA_SIGINFO};
	sigaction(SIGSYS, &action, NULL);
	filter_syscall(SYS_sched_yield, SECCOMP_RET_TRAP);
	filter_syscall(SYS_clock_nanosleep, SECCOMP_RET_TRAP);
	dup2(log, STDERR_FILENO);
	lock(&a);
	uintptr_t first = core_lock_holder_pc(&a);
	lock(&a);
	dup2(console, STDERR_FILENO);

	CHECK(ladder.count == LAST_ATTEMPT);
	for (int i = 0; i < LAST_ATTEMPT; i++) {
		int64_t length = i < RUNG ? 0 : i < 2 * RUNG ? 100 * CORE_MS : CORE_SECOND;
		CHECK(ladder.steps[i].least <= length && length <= ladder.steps[i].most);
		CHECK((ladder.steps[i].written > 0) == (i >= 2 * RUNG));
	}
	char found[256] = "", expected[256];
	CHECK(pread(log, found, sizeof found - 1, 0) > 0);
	snprintf(expected, sizeof expected, "lock loop on %p key %#x pc %#lx held by pc %#lx\n",
		 (void *)&a, gettid(), core_lock_holder_pc(&a), first);
	CHECK(strcmp(found, expected) == 0);
}

TEST(lock, yields_then_naps_then_reports_a_loop_once_and_sleeps)
{
	/* Only this process can skip, and only a child may lose its sleep. */
	filter_syscall(SYS_acct, SECCOMP_RET_ALLOW);
	task_run(PROCESS, climb_ladder, NULL);
}

static bool is_blocked(int number)
{
	sigset_t mask;
	pthread_sigmask(SIG_SETMASK, NULL, &mask);
	return sigismember(&mask, number);
}

static void interrupt(int number)
{
	CHECK(canlock(&a));
	unlock(&a);
	ilock(&a);
	handled++;
	iunlock(&a);
	CHECK(is_blocked(number));
}

TEST(ilock, holds_signals_back_until_the_release)
{
	on_signal(SIGUSR1, interrupt);
	ilock(&a);
	CHECK(is_blocked(SIGALRM) && is_blocked(SIGINT) && is_blocked(SIGRTMIN + 1));
	CHECK(!is_blocked(SIGSEGV));
	raise(SIGUSR1);
	CHECK(handled == 0);
	iunlock(&a);
	CHECK(handled == 1);
}

TEST(ilock, restores_the_callers_mask)
{
	sigset_t own;
	sigemptyset(&own);
	sigaddset(&own, SIGUSR2);
	pthread_sigmask(SIG_SETMASK, &own, NULL);
	ilock(&a);
	iunlock(&a);
	CHECK(is_blocked(SIGUSR2) && !is_blocked(SIGUSR1));
}

TEST(ilock, nests_in_either_order)
{
	for (int in_order = 0; in_order < 2; in_order++) {
		ilock(&a);
		ilock(&b);
		iunlock(in_order ? &b : &a);
		CHECK(is_blocked(SIGUSR1));
		iunlock(in_order ? &a : &b);
		CHECK(!is_blocked(SIGUSR1));
	}
}

static void pass_through_ilock(void *l)
{
	ilock(l);
	CHECK(handled == 0);
	iunlock(l);
}

TEST(ilock, blocks_signals_before_the_attempt)
{
	struct task waiter;
	on_signal(SIGUSR1, interrupt);
	lock(&a);
	task_start_blocked(&waiter, THREAD, pass_through_ilock, &a);
	pthread_kill(waiter.thread, SIGUSR1);
	task_await_sleep(&waiter);
	unlock(&a);
	task_join(&waiter);
	CHECK(handled == 1);
}

TEST(ilock, the_wrong_release_frees_the_lock_and_says_so)
{
	ilock(&a);
	CHECK(core_lock_is_ilock(&a));
	CHECK(core_lock_release(&a, CORE_LOCK_PLAIN) == CORE_WRONG_MODE);
	CHECK(!core_lock_held(&a) && !is_blocked(SIGUSR1));

	ilock(&b);
	lock(&a);
	CHECK(core_lock_release(&a, CORE_LOCK_ILOCK) == CORE_WRONG_MODE);
	CHECK(core_lock_release(&a, CORE_LOCK_ILOCK) == CORE_WAS_FREE);
	CHECK(core_lock_release(&a, CORE_LOCK_PLAIN) == CORE_WAS_FREE);
	CHECK(is_blocked(SIGUSR1));
	CHECK(core_lock_release(&b, CORE_LOCK_ILOCK) == CORE_OK);
}

static int priority(void)
{
	struct sched_param param;
	CHECK(sched_getparam(0, &param) == 0);
	return param.sched_priority;
}

TEST(prilock, is_off_until_asked_for)
{
	int before = priority();
	lock(&a);
	CHECK(priority() == before);
}

TEST(prilock, lasts_from_the_first_lock_to_the_last_unlock)
{
	int policy = sched_getscheduler(0), niceness = nice(3);
	if (lockloop_prilock(1))
		skip("SCHED_FIFO is not allowed here");
	CHECK(sched_getscheduler(0) == policy);
	lock(&a);
	CHECK(sched_getscheduler(0) == SCHED_FIFO && priority() == core_prilock);
	CHECK(!canlock(&a));
	ilock(&b);
	unlock(&a);
	CHECK(lockloop_prilock(0) == 0);
	CHECK(sched_getscheduler(0) == SCHED_FIFO);
	iunlock(&b);
	CHECK(sched_getscheduler(0) == policy && nice(0) == niceness);
	lock(&a);
	CHECK(sched_getscheduler(0) == policy);
}

TEST(prilock, gives_back_a_real_time_priority)
{
	become_real_time(99);
	become_real_time(7);
	CHECK(lockloop_prilock(1) == 0);
	CHECK(canlock(&a) && priority() == 99);
	unlock(&a);
	CHECK(priority() == 7);
}

TEST(prilock, is_refused_without_the_privilege)
{
	filter_syscall(SYS_sched_setscheduler, SECCOMP_RET_ERRNO | EPERM);
	CHECK(lockloop_prilock(1) == -1 && errno == EPERM);
	CHECK(canlock(&a) && core_lock_key(&a) == (uint32_t)gettid());
}
