/* Locks that a signal handler takes. */
#include "tests/scenarios/harness/scenario.h"

#include <setjmp.h>
#include <signal.h>
#include <stddef.h>

#define UNSAFE WARNING("signal-unsafe"), SHOWS("SIGUSR1"), STACK("take use_journal on_signal")

static pthread_mutex_t journal, other;
static pthread_rwlock_t table;

// NOLINTBEGIN(bugprone-signal-handler): that is the bug under test.
FRAME static void use_journal(void)
{
	take(&journal);
	release(&journal);
}
// NOLINTEND(bugprone-signal-handler)

static void on_signal(int number)
{
	(void)number;
	use_journal();
}

static void handle(void (*handler)(int))
{
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handler}, NULL));
}

static void mask(int how, int number)
{
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, number);
	OK(pthread_sigmask(how, &set, NULL));
}

SCENARIO(handler_first, UNSAFE, STACK("take use_journal handler_first"))
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	CHECK(findings_so_far() == 0);
	use_journal();
}

SCENARIO(handler_last, UNSAFE, STACK("take use_journal handler_last"))
{
	handle(on_signal);
	use_journal();
	OK(raise(SIGUSR1));
}

SCENARIO(installed_by_signal, UNSAFE)
{
	signal(SIGUSR1, on_signal);
	use_journal();
	OK(raise(SIGUSR1));
}

static void on_signal_with_info(int number, siginfo_t *info, void *context)
{
	CHECK(info->si_signo == number && context != NULL);
	on_signal(number);
}

SCENARIO(on_an_alternate_stack, UNSAFE, STACK("on_an_alternate_stack main"))
{
	static char room[1 << 16];
	struct sigaction action = {.sa_sigaction = on_signal_with_info,
				   .sa_flags = SA_SIGINFO | SA_ONSTACK};
	OK(sigaltstack(&(stack_t){.ss_sp = room, .ss_size = sizeof room}, NULL));
	OK(sigaction(SIGUSR1, &action, NULL));
	OK(raise(SIGUSR1));
	run_in_thread(use_journal);
}

SCENARIO(held_by_a_thread_that_has_ended, UNSAFE)
{
	handle(on_signal);
	run_in_thread(use_journal);
	OK(raise(SIGUSR1));
}

SCENARIO(handler_last_after_many_other_locks, UNSAFE)
{
	static pthread_mutex_t many[5000];
	handle(on_signal);
	use_journal();
	for (size_t i = 0; i < sizeof many / sizeof *many; i++)
		nest(&other, &many[i]);
	OK(raise(SIGUSR1));
}

SCENARIO(handler_first_before_many_other_locks, UNSAFE)
{
	static pthread_mutex_t many[5000];
	handle(on_signal);
	OK(raise(SIGUSR1));
	for (size_t i = 0; i <= sizeof many / sizeof *many; i++)
		nest(&other, i < sizeof many / sizeof *many ? &many[i] : &journal);
}

static void use_journal_masked(int number)
{
	mask(SIG_BLOCK, number);
	use_journal();
	mask(SIG_UNBLOCK, number);
}

SCENARIO(signal_blocked_while_held, SILENT)
{
	handle(on_signal);
	use_journal_masked(SIGUSR1);
	OK(raise(SIGUSR1));
	use_journal_masked(SIGUSR1);
}

SCENARIO(the_wrong_signal_blocked, UNSAFE)
{
	handle(on_signal);
	use_journal_masked(SIGUSR2);
	OK(raise(SIGUSR1));
}

SCENARIO(the_same_stack_later_unblocked, UNSAFE)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	for (volatile int round = 0; round < 4; round++) {
		CHECK(findings_so_far() == 0);
		use_journal_masked(round < 3 ? SIGUSR1 : SIGUSR2);
	}
}

SCENARIO(unblocked_while_held, UNSAFE)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	take(&journal);
	mask(SIG_UNBLOCK, SIGUSR1);
	release(&journal);
}

SCENARIO(a_mask_inherited_by_a_thread, SILENT)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	run_in_thread(use_journal);
}

SCENARIO(used_only_while_no_handler_is_installed, SILENT)
{
	use_journal();
	handle(on_signal);
	OK(raise(SIGUSR1));
	OK(raise(SIGUSR1));
	handle(SIG_IGN);
	use_journal();
}

static void try_journal(int number)
{
	(void)number;
	if (pthread_mutex_trylock(&journal) == 0)
		release(&journal);
}

SCENARIO(handler_only_tries, SILENT)
{
	handle(try_journal);
	OK(raise(SIGUSR1));
	take(&journal);
	OK(raise(SIGUSR1));
}

static void read_table(int number)
{
	(void)number;
	OK(pthread_rwlock_rdlock(&table));
	OK(pthread_rwlock_unlock(&table));
}

SCENARIO(handler_reads_what_is_only_read, SILENT)
{
	handle(read_table);
	OK(raise(SIGUSR1));
	read_table(0);
}

SCENARIO(handler_reads_what_is_read_and_then_written, WARNING("signal-unsafe"))
{
	handle(read_table);
	OK(raise(SIGUSR1));
	read_table(0);
	OK(pthread_rwlock_wrlock(&table));
}

static sigjmp_buf escape;

static void jump_out(int number)
{
	siglongjmp(escape, number);
}

SCENARIO(a_handler_left_by_a_jump_is_over, SILENT)
{
	handle(jump_out);
	if (!sigsetjmp(escape, 1))
		OK(raise(SIGUSR1));
	use_journal();
	use_journal();
}

SCENARIO(handler_interrupts_the_holder, ERROR("recursive-lock"), HANGS,
	 SHOWS("signal handler interrupted"))
{
	handle(on_signal);
	take(&journal);
	OK(raise(SIGUSR1));
}

/* Through the order graph: the handler takes the journal, the journal is held while another lock is
 * taken, and that other lock is held where the signal can come. */

#define THROUGH_ORDERS                                                                  \
	WARNING("signal-unsafe"), SHOWS("lock order shared unsafely with the SIGUSR1"), \
		STACK("take use_journal on_signal")

static pthread_mutex_t middle, outer, outermost;

FRAME static void nest_masked(pthread_mutex_t *first, pthread_mutex_t *second)
{
	mask(SIG_BLOCK, SIGUSR1);
	nest(first, second);
	mask(SIG_UNBLOCK, SIGUSR1);
}

FRAME static void use_other(void)
{
	take(&other);
	release(&other);
}

/* h is the handler's use, 1 and 2 are the orders of a path, and x is the open hold. */
static void play_path(const char *parts)
{
	handle(on_signal);
	for (; *parts; parts++) {
		CHECK(findings_so_far() == 0);
		if (*parts == 'h')
			OK(raise(SIGUSR1));
		else if (*parts == '1')
			nest_masked(&journal, &middle);
		else if (*parts == '2')
			nest_masked(&middle, &other);
		else
			use_other();
	}
}

#define PATH_SCENARIO(parts)                                                                     \
	SCENARIO(path_seen_as_##parts, THROUGH_ORDERS, SHOWS("if 3 threads reach these places"), \
		 SHOWS("takes mutex middle while holding mutex journal"),                        \
		 SHOWS("takes mutex other while holding mutex middle"), STACK("take use_other")) \
	{                                                                                        \
		play_path(#parts);                                                               \
	}

PATH_SCENARIO(h12x)
PATH_SCENARIO(h21x)
PATH_SCENARIO(12xh)
PATH_SCENARIO(21xh)
PATH_SCENARIO(xh12)
PATH_SCENARIO(hx21)
PATH_SCENARIO(1x2h)
PATH_SCENARIO(12hx)

SCENARIO(the_open_hold_was_in_an_ended_thread, THROUGH_ORDERS)
{
	handle(on_signal);
	run_in_thread(use_other);
	nest_masked(&journal, &other);
	OK(raise(SIGUSR1));
}

SCENARIO(the_order_came_before_the_handler_was_installed, THROUGH_ORDERS)
{
	nest(&journal, &middle);
	nest(&journal, &other);
	handle(on_signal);
	use_other();
	OK(raise(SIGUSR1));
}

SCENARIO(the_open_lock_is_outside_the_handlers, SILENT)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	nest_masked(&other, &journal);
	use_other();
}

SCENARIO(the_inner_lock_is_open_to_another_signal_only, SILENT)
{
	handle(on_signal);
	OK(sigaction(SIGUSR2, &(struct sigaction){.sa_handler = try_journal}, NULL));
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	nest(&journal, &other);
	use_other();
}

SCENARIO(the_order_is_only_tried_or_timed, SILENT)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	take(&journal);
	OK(pthread_mutex_trylock(&other));
	release(&other);
	struct timespec until = ms_from_now(CLOCK_REALTIME, 10000);
	OK(pthread_mutex_timedlock(&other, &until));
	release(&other);
	release(&journal);
	mask(SIG_UNBLOCK, SIGUSR1);
	use_other();
}

static void order_under(pthread_mutex_t *gate)
{
	mask(SIG_BLOCK, SIGUSR1);
	take(gate);
	nest(&journal, &other);
	release(gate);
	mask(SIG_UNBLOCK, SIGUSR1);
}

SCENARIO(one_gate_around_the_order_and_the_open_hold, SILENT)
{
	handle(on_signal);
	nest(&outer, &other);
	order_under(&outer);
	OK(raise(SIGUSR1));
	nest(&outer, &other);
	take(&outermost);
	take(&middle);
	nest(&outer, &other);
	release(&middle);
	release(&outermost);
}

SCENARIO(the_gate_is_forgotten_once_before_the_handler_runs, THROUGH_ORDERS)
{
	handle(on_signal);
	for (int round = 0; round < 1000; round++) {
		if (round != 900)
			take(&outer);
		use_other();
		if (round != 900)
			release(&outer);
	}
	order_under(&outer);
	OK(raise(SIGUSR1));
}

SCENARIO(the_open_hold_is_under_another_gate, THROUGH_ORDERS)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	order_under(&outer);
	nest(&outer, &other);
	CHECK(findings_so_far() == 0);
	nest(&middle, &other);
}

SCENARIO(the_orders_of_the_path_exclude_each_other, SILENT)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	take(&outer);
	nest(&journal, &middle);
	nest(&middle, &other);
	release(&outer);
	mask(SIG_UNBLOCK, SIGUSR1);
	use_other();
}

SCENARIO(the_inner_lock_is_read_and_then_written, THROUGH_ORDERS)
{
	handle(on_signal);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	take(&journal);
	read_table(0);
	release(&journal);
	mask(SIG_UNBLOCK, SIGUSR1);
	read_table(0);
	CHECK(findings_so_far() == 0);
	OK(pthread_rwlock_wrlock(&table));
}

SCENARIO(the_handler_reads_what_the_order_only_reads, SILENT)
{
	handle(read_table);
	OK(raise(SIGUSR1));
	mask(SIG_BLOCK, SIGUSR1);
	OK(pthread_rwlock_rdlock(&table));
	use_other();
	OK(pthread_rwlock_unlock(&table));
	mask(SIG_UNBLOCK, SIGUSR1);
	use_other();
}

SCENARIO(a_recursive_lock_is_safe_alone_but_not_in_an_order, THROUGH_ORDERS)
{
	make_mutex(&journal, PTHREAD_MUTEX_RECURSIVE, 0);
	handle(on_signal);
	OK(raise(SIGUSR1));
	nest(&journal, &other);
	CHECK(findings_so_far() == 0);
	use_other();
}
