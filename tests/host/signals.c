/* The program's handlers run as they would unwatched, also for signals that reach a thread while it
 * is inside the checker. */
#include "tests/host/host.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

typedef void handler(int number, siginfo_t *info, void *context);

static void handle(int number, handler *routine, unsigned flags, int also_blocked)
{
	struct sigaction action = {.sa_sigaction = routine, .sa_flags = (int)(flags | SA_SIGINFO)};
	if (also_blocked)
		sigaddset(&action.sa_mask, also_blocked);
	OK(sigaction(number, &action, NULL));
}

static uint64_t current_mask(void)
{
	sigset_t mask;
	OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
	return mask.__val[0];
}

static uint64_t bit(int number)
{
	return UINT64_C(1) << (number - 1);
}

static pthread_mutex_t *trapped;
static void (*sender)(void);

static void on_trap(int number)
{
	(void)number;
	OK(mprotect(trapped, sizeof(pthread_mutex_t), PROT_READ | PROT_WRITE));
	sender();
}

/* The mutex is read-only, so taking it faults inside the checker. What the fault's handler sends
 * arrives when it returns, all at once. */
static void send_during_a_lock_call(void (*send)(void))
{
	struct sigaction action = {.sa_handler = on_trap};
	sigfillset(&action.sa_mask);
	OK(sigaction(SIGSEGV, &action, NULL));
	sender = send;
	trapped = shared_memory(sizeof(pthread_mutex_t));
	OK(mprotect(trapped, sizeof(pthread_mutex_t), PROT_READ));
	uint64_t mask = current_mask();
	errno = EXDEV;
	take(trapped);
	release(trapped);
	CHECK(errno == EXDEV && current_mask() == mask);
}

static char other_stack[1 << 16];
static struct arrival {
	int count, value;
	uint64_t mask;
	bool on_other_stack;
} arrivals[NSIG];

static void note_arrival(int number, siginfo_t *info, void *context)
{
	uintptr_t depth = (uintptr_t)__builtin_frame_address(0) - (uintptr_t)other_stack;
	CHECK(context && info->si_signo == number && info->si_pid == getpid());
	arrivals[number] = (struct arrival){arrivals[number].count + 1, info->si_value.sival_int,
					    current_mask(), depth < sizeof other_stack};
}

static void offer_other_stack(void)
{
	OK(sigaltstack(&(stack_t){.ss_sp = other_stack, .ss_size = sizeof other_stack}, NULL));
}

static void queue(int number, int value)
{
	OK(pthread_sigqueue(pthread_self(), number, (union sigval){.sival_int = value}));
}

static void send_one(void)
{
	queue(SIGUSR1, 41);
}

static void send_two(void)
{
	queue(SIGUSR1, 41);
	queue(SIGUSR2, 42);
}

SCENARIO(handler_gets_its_value_and_mask, SILENT)
{
	handle(SIGUSR1, note_arrival, 0, SIGTERM);
	send_during_a_lock_call(send_one);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR1].value == 41);
	CHECK(arrivals[SIGUSR1].mask == (bit(SIGUSR1) | bit(SIGTERM)));
}

SCENARIO(nodefer_leaves_the_signal_open, SILENT)
{
	handle(SIGUSR1, note_arrival, SA_NODEFER, 0);
	send_during_a_lock_call(send_one);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR1].mask == 0);
}

SCENARIO(two_signals_keep_their_masks, SILENT)
{
	handle(SIGUSR1, note_arrival, 0, SIGTERM);
	handle(SIGUSR2, note_arrival, 0, SIGHUP);
	send_during_a_lock_call(send_two);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR2].count == 1);
	CHECK(arrivals[SIGUSR1].mask & bit(SIGTERM));
	CHECK(arrivals[SIGUSR2].mask & bit(SIGHUP));
}

static bool is_reset(int number)
{
	struct sigaction action;
	OK(sigaction(number, NULL, &action));
	return action.sa_handler == SIG_DFL;
}

SCENARIO(resethand_runs_once, SILENT)
{
	handle(SIGUSR1, note_arrival, SA_RESETHAND, 0);
	send_during_a_lock_call(send_one);
	CHECK(arrivals[SIGUSR1].count == 1 && is_reset(SIGUSR1));
}

SCENARIO(two_resethand_signals_both_run, SILENT)
{
	handle(SIGUSR1, note_arrival, SA_RESETHAND, 0);
	handle(SIGUSR2, note_arrival, SA_RESETHAND, 0);
	send_during_a_lock_call(send_two);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR2].count == 1);
	CHECK(is_reset(SIGUSR1) && is_reset(SIGUSR2));
}

SCENARIO(onstack_runs_on_the_other_stack, SILENT)
{
	offer_other_stack();
	handle(SIGUSR1, note_arrival, SA_ONSTACK, 0);
	send_during_a_lock_call(send_one);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR1].on_other_stack);
}

SCENARIO(onstack_with_resethand_runs_on_the_other_stack, SILENT)
{
	offer_other_stack();
	handle(SIGUSR1, note_arrival, SA_ONSTACK | SA_RESETHAND, 0);
	send_during_a_lock_call(send_one);
	CHECK(arrivals[SIGUSR1].count == 1 && arrivals[SIGUSR1].on_other_stack);
}

static atomic_int next_value[NSIG];

static void expect_in_order(int number, siginfo_t *info, void *context)
{
	(void)context;
	CHECK(info->si_value.sival_int == next_value[number]);
	next_value[number]++;
}

static void send_three_of_each(void)
{
	for (int value = 0; value < 3; value++) {
		queue(SIGRTMIN, value);
		queue(SIGRTMIN + 1, value);
	}
}

static void check_queued_order(unsigned flags, int blocked_by_first)
{
	handle(SIGRTMIN, expect_in_order, flags, blocked_by_first);
	handle(SIGRTMIN + 1, expect_in_order, flags, 0);
	send_during_a_lock_call(send_three_of_each);
	CHECK(next_value[SIGRTMIN] == 3 && next_value[SIGRTMIN + 1] == 3);
}

SCENARIO(queued_signals_keep_their_order, SILENT)
{
	check_queued_order(0, SIGRTMIN + 1);
}

SCENARIO(nested_queued_signals_keep_their_order, SILENT)
{
	check_queued_order(0, 0);
}

SCENARIO(queued_signals_keep_their_order_on_the_other_stack, SILENT)
{
	offer_other_stack();
	check_queued_order(SA_ONSTACK, SIGRTMIN + 1);
}

static void misbehave_in_handler(int number, siginfo_t *info, void *context)
{
	(void)number, (void)info, (void)context;
	unlock_a_free_mutex();
}

SCENARIO(handler_that_interrupts_the_checker_is_checked, ERROR("bad-unlock"),
	 STACK("unlock_a_free_mutex misbehave_in_handler"))
{
	handle(SIGUSR1, misbehave_in_handler, 0, 0);
	send_during_a_lock_call(send_one);
}

static sigjmp_buf escape;

static void jump_out(int number, siginfo_t *info, void *context)
{
	(void)number, (void)info, (void)context;
	siglongjmp(escape, 1);
}

/* As a test framework does that survives a crash. */
SCENARIO(jump_out_of_a_fault_in_a_lock_call, NAMED_INVERSION)
{
	trapped = shared_memory(sizeof(pthread_mutex_t));
	OK(mprotect(trapped, sizeof(pthread_mutex_t), PROT_READ));
	handle(SIGSEGV, jump_out, 0, 0);
	handle(SIGUSR1, note_arrival, 0, 0);
	if (!sigsetjmp(escape, true))
		take(trapped);
	send_one();
	CHECK(arrivals[SIGUSR1].count == 1 && current_mask() == 0);
	invert();
}

static void hold_left_and_interrupt(void)
{
	take(&left);
	reach_stage(1);
	await_blocked(getpid());
	OK(tgkill(getpid(), getpid(), SIGUSR1));
	await_stage(2);
	take(&right);
	release(&right);
	release(&left);
}

/* If the wait were still believed in, there would be a cycle. */
SCENARIO(jump_out_of_a_wait, SILENT)
{
	handle(SIGUSR1, jump_out, 0, 0);
	static struct actor holder;
	holder = spawn(hold_left_and_interrupt);
	await_stage(1);
	if (!sigsetjmp(escape, true))
		take(&left);
	take(&right);
	reach_stage(2);
	await_blocked(holder.tid);
	pass_time(50);
	release(&right);
	join(holder);
	CHECK(current_mask() == 0);
}

enum { STORM = 3000 };
static atomic_int ticks;

static void lock_in_handler(int number, siginfo_t *info, void *context)
{
	(void)number, (void)info, (void)context;
	int saved = errno;
	nest_new_locks();
	ticks++;
	errno = saved;
}

SCENARIO(locks_of_the_handler_alone_are_safe, SILENT)
{
	handle(SIGUSR1, lock_in_handler, 0, 0);
	for (int i = 0; i < 10; i++) {
		nest_new_locks();
		OK(raise(SIGUSR1));
	}
}

static void churn_until(const atomic_int *count)
{
	while (*count < STORM) {
		errno = EXDEV;
		nest(&left, &right);
		nest_new_locks();
		CHECK(errno == EXDEV);
	}
	CHECK(current_mask() == 0);
}

static void churn_through_ticks(void)
{
	churn_until(&ticks);
}

SCENARIO(timer_storm, NAMED_INVERSION)
{
	handle(SIGALRM, lock_in_handler, SA_RESTART, 0);
	OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 100}, {0, 100}}, NULL));
	struct actor other = spawn(churn_through_ticks);
	churn_through_ticks();
	join(other);
	invert();
}

static pthread_t target;

static void send_storm(void)
{
	for (int value = 0; value < STORM; value++) {
		for (int number = SIGRTMIN; number <= SIGRTMIN + 1; number++)
			OK(pthread_sigqueue(target, number, (union sigval){.sival_int = value}));
		if (value % 8 == 0)
			usleep(1);
		while (value - next_value[SIGRTMIN] > 64)
			usleep(1);
	}
}

SCENARIO(queued_signal_storm, SILENT)
{
	handle(SIGRTMIN, expect_in_order, 0, 0);
	handle(SIGRTMIN + 1, expect_in_order, 0, 0);
	target = pthread_self();
	struct actor storm = spawn(send_storm);
	churn_until(&next_value[SIGRTMIN]);
	churn_until(&next_value[SIGRTMIN + 1]);
	join(storm);
}

SCENARIO(report_leaves_mask_and_pending_signals, NAMED_INVERSION)
{
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, SIGPIPE);
	sigaddset(&set, SIGCHLD);
	OK(sigprocmask(SIG_BLOCK, &set, NULL));
	OK(raise(SIGPIPE));
	invert();
	OK(sigpending(&set));
	CHECK(set.__val[0] == bit(SIGPIPE) && current_mask() == (bit(SIGPIPE) | bit(SIGCHLD)));
}
