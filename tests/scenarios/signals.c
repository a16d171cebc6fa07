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
