/* The command with the real library. */
#include "tests/report/support.h"

#include <signal.h>

#define PRELOAD "LD_PRELOAD=\"$BUILD/.libs/liblockloop.so\" "

static void build_bank(void)
{
	prepare("$CC -g -D_GNU_SOURCE -pthread -Wl,--build-id "
		"\"$SOURCE/tests/report/programs/bank.c\" -o bank");
}

TestSuite(whole, .init = build_bank, .timeout = 120);

Test(whole, a_correct_program_gets_one_line)
{
	cr_assert_str_eq(prepare("lockloop run ./bank teller teller").err,
			 "lockloop: no findings\n");
	expect(shell("lockloop run ./bank"), 0, "no lock was seen, so");
}

/* As after a change of user, which takes a privilege. */
Test(whole, a_lock_counts_where_the_status_file_is_out_of_reach)
{
	prepare("echo 'LOCKLOOP_RUNNER=${LOCKLOOP_RUNNER%:*}:/none exec ./bank \"$@\"' >apart");
	cr_assert_str_eq(prepare("lockloop run --log=log sh apart teller").err,
			 "lockloop: no findings\n");
	cr_assert_str_eq(prepare("cat log").out, "");
	expect(shell("lockloop run sh apart"), 0, "no lock was seen, so");
}

Test(whole, a_deadlock_ends_the_run_and_has_one_id)
{
	struct outcome outcome = shell("lockloop run --log=log sh -c 'for i in 1 2 3 4 5 6; do "
				       "./bank deadlock; done; true'");
	expect(outcome, 66, "mutex ledger_lock");
	cr_assert_eq(occurrences(outcome.err, "SUMMARY: lockloop: deadlock"), 1, "%s", outcome.err);
	json_t *results = report_json("--kind=deadlock log");
	cr_assert_eq(size_at(results, "findings"), 1);
	cr_assert_eq(number_at(results, "findings/0/processes"), 6);
}

Test(whole, an_inversion_is_the_same_whichever_order_came_first)
{
	prepare("export LOCKLOOP_OPTIONS=log=log; " PRELOAD "./bank teller auditor; " PRELOAD
		"./bank auditor teller");
	json_t *results = report_json("log");
	cr_assert_eq(size_at(results, "findings"), 1);
	cr_assert_str_eq(text_at(results, "findings/0/kind"), "order-inversion");
	cr_assert_eq(number_at(results, "findings/0/count"), 2);
}

Test(whole, counts_repeats)
{
	expect(shell("lockloop run -o out.json ./bank unlock"), 66, "1 error");
	cr_assert_eq(number_at(parsed(file_text(scratch_path("out.json"))), "findings/0/count"), 3);
}

Test(whole, suppressions_work_the_same_everywhere)
{
	expect(shell("lockloop run --log=log --gen-suppressions=rules ./bank teller auditor"), 66,
	       "");
	assert_has(prepare("lockloop report --suppressions=rules log").out, "1 suppressed");
	expect(shell("lockloop run --suppressions=rules ./bank teller auditor"), 0, "1 suppressed");
	expect(shell(PRELOAD "./bank teller auditor"), 0, "in transfer");
	cr_assert_str_empty(
		prepare("LOCKLOOP_OPTIONS=suppressions=rules " PRELOAD "./bank teller auditor")
			.err);
}

Test(whole, symbolizes_a_deleted_program)
{
	expect(shell("cp bank a; lockloop run ./a vanish teller auditor"), 66, "in transfer");
	expect(shell("cp bank a; " PRELOAD "./a vanish teller auditor"), 0, "in transfer");
}

Test(whole, a_profile_survives_sigterm)
{
	struct process runner =
		shell_start("exec lockloop run --profile -o out.json ./bank teller pause");
	cr_assert(process_await(&runner, runner.out_fd, "paused"));
	kill(runner.pid, SIGTERM);
	expect(process_finish(runner), 128 + SIGTERM, "contention profile");
	json_t *results = parsed(file_text(scratch_path("out.json")));
	cr_assert_eq(size_at(results, "profile"), 2);
	cr_assert_str_eq(text_at(results, "order/0/from/variable"), "ledger_lock");
	cr_assert_str_eq(text_at(results, "order/0/to/variable"), "audit_lock");
}

/* Also from a prefix that LD_PRELOAD cannot name, where the library must still find the command. */
Test(whole, a_daemon_that_outlives_the_runner_reports_by_itself)
{
	prepare("mkdir -p 'a b/x/bin/" LIBDIR_FROM_BINDIR "'; cp \"$BUILD/lockloop\" 'a b/x/bin'; "
		"cp \"$BUILD/.libs/liblockloop.so.0\" 'a b/x/bin/" LIBDIR_FROM_BINDIR "'; "
		"mkfifo go done; TMPDIR=$PWD 'a b/x/bin/lockloop' run --log=log --text=text "
		"sh -c '(./bank read teller auditor <go; echo >done) &'; echo >go; cat done");
	assert_has(file_text(scratch_path("text")), "in transfer");
	cr_assert_eq(number_at(report_json("log"), "summary/warnings"), 1);
}
