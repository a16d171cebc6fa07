/* Scenarios that the tests of options, suppressions and the profile also play in their own ways. */
#include "tests/scenarios/harness/scenario.h"

#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

static pthread_mutex_t ledger_lock, audit_lock, stray_lock;

FRAME static void rebalance(void)
{
	nest(&ledger_lock, &audit_lock);
	nest(&audit_lock, &ledger_lock);
}

SCENARIO(inversion, WARNING("order-inversion"))
{
	rebalance();
}

SCENARIO(two_bugs, WARNING("order-inversion"), ERROR("bad-unlock"))
{
	rebalance();
	release(&stray_lock);
}

SCENARIO(in_two_processes, WARNINGS(2, "order-inversion"))
{
	pid_t child = spawn_process(rebalance);
	OK(reap(child));
	rebalance();
	printf("%d %d\n", getpid(), child);
}

SCENARIO(relock, ERROR("recursive-lock"), HANGS)
{
	nest(&ledger_lock, &ledger_lock);
}

SCENARIO(own_exit_status, WARNING("order-inversion"), EXITS(7))
{
	rebalance();
	_exit(7);
}

SCENARIO(chosen_exit_status, ERROR("recursive-lock"), OPTIONS("exitcode=9"), EXITS(9))
{
	relock();
}

SCENARIO(aborts, ERROR("recursive-lock"), OPTIONS("on_deadlock=abort"), EXITS(134))
{
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
	relock();
}

SCENARIO(a_warning_never_aborts, WARNING("order-inversion"), OPTIONS("on_deadlock=abort"))
{
	rebalance();
}

/* The options after a bad one still count. */
#define BAD_OPTION(name, entry, message)                                                \
	SCENARIO(name, OPTIONS(entry ":exitcode=9"), NOTICE("options"), SHOWS(message), \
		 ERROR("recursive-lock"), EXITS(9))                                     \
	{                                                                               \
		relock();                                                               \
	}

BAD_OPTION(unknown_option, "lop_ms=5", "unknown option 'lop_ms'")
BAD_OPTION(bad_number, "loop_ms=soon", "'soon' for option loop_ms")
BAD_OPTION(number_too_large, "exitcode=256", "from 0 to 255")
BAD_OPTION(bad_choice, "on_deadlock=panic", "wait|exit|abort")
BAD_OPTION(no_value, "classes", "no value for option 'classes'")

SCENARIO(a_spent_budget_is_said_once, NOTICE("memory-budget"), OPTIONS("memory_mb=1"))
{
	static pthread_mutex_t many[200000];
	for (size_t i = 0; i < sizeof many / sizeof *many; i++)
		nest(&many[i], &ledger_lock);
}

static void post_entries(void)
{
	for (volatile int i = 0; i < 1000; i++)
		nest(&ledger_lock, &audit_lock);
}

SCENARIO(busy, SILENT)
{
	run_together(post_entries, post_entries);
}

static void wait_for_ledger(void)
{
	take(&ledger_lock);
	release(&ledger_lock);
}

SCENARIO(one_long_wait, SILENT)
{
	take(&ledger_lock);
	struct actor waiter = spawn(wait_for_ledger);
	await_blocked(waiter.tid);
	pass_time(50);
	release(&ledger_lock);
	join(waiter);
}

SCENARIO(busy_on_both_sides_of_a_fork, SILENT)
{
	post_entries();
	pid_t child = fork();
	post_entries();
	if (child > 0)
		OK(reap(child));
}

SCENARIO(terminated, SILENT, EXITS(143))
{
	busy();
	OK(kill(getpid(), SIGTERM));
	sleep_for_ever();
}
