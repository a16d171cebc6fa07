/* The runner by itself: a copy of it with an empty library, and programs/client.c to talk to. */
#include "tests/report/support.h"

#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static void install(void)
{
	write_file("bug", error_in("post_entry", 7));
	prepare("mkdir -p bin/.libs; cp \"$BUILD/lockloop\" bin; "
		"cp \"$BUILD/tests/report/empty.so\" bin/.libs/liblockloop.so.0");
}

TestSuite(run, .init = install, .timeout = 120);

Test(run, exits_as_a_shell_would)
{
	expect(shell("lockloop run true"), 0, "lockloop: no findings\n");
	expect(shell("lockloop run -- sh -c 'exit 5'"), 5, "");
	expect(shell("lockloop run sh -c 'kill -TERM $$'"), 128 + SIGTERM, "");
	expect(shell("lockloop run no-such-command"), 127, "no-such-command: command not found");
	expect(shell("lockloop run ./bug"), 126, "./bug: Permission denied");
	expect(shell("echo '#!/no/such' >s; chmod +x s; lockloop run ./s"), 127, "interpreter");
	expect(shell("echo 'exit 4' >s; lockloop run ./s"), 4, "");
	expect(shell("env --ignore-signal=CHLD lockloop run false"), 1, "");
}

Test(run, findings_decide_the_status)
{
	write_file("note", finding("fork-while-locked", "note", 1, ""));
	write_file("warning", finding("lock-loop", "warning", 1, ""));
	expect(shell("lockloop run sh -c 'client send bug; exit 3'"), 66, "1 error");
	expect(shell("lockloop run --exitcode 9 client send warning"), 9, "1 warning");
	expect(shell("lockloop run --exitcode=0 sh -c 'client send bug; exit 3'"), 3, "1 error");
	expect(shell("lockloop run client send note"), 0, "1 note");
}

Test(run, passes_input_and_output_through)
{
	cr_assert_str_eq(prepare("echo in | lockloop run cat").out, "in\n");
	cr_assert_str_eq(prepare("lockloop run echo --help -o").out, "--help -o\n");
}

Test(run, the_command_inherits_what_the_runner_did)
{
	static const char *const ways[] = {"%s ls /proc/self/fd",
					   "%s ls -l /proc/self/fd <&- 2>&- | grep -c ' -> '",
					   "%s grep ^Sig[BI] /proc/self/status",
					   ("env --block-signal=USR1 --ignore-signal=HUP,CHLD %s "
					    "grep ^Sig[BI] /proc/self/status"),
					   "ulimit -Sn 200; %s sh -c 'ulimit -Sn'"};
	for (size_t i = 0; i < sizeof ways / sizeof *ways; i++)
		cr_assert_str_eq(
			prepare(text_of(ways[i], "lockloop run --log=log --text=text")).out,
			prepare(text_of(ways[i], "")).out);
}

Test(run, passes_the_effective_options_on)
{
	const char *out = prepare("mkdir 'a:\"%'; cd 'a:\"%'; touch rules; "
				  "LOCKLOOP_OPTIONS=loop_ms=5:classes=1:log=l%p "
				  "lockloop run --loop-ms=200 --profile --suppressions=rules "
				  "printenv LOCKLOOP_OPTIONS")
				  .out;
	static const char *const parts[] = {
		"log=\"/",     "/a:\"\"%%/l%p\":", ":on_deadlock=exit:", ":loop_ms=200:",
		":classes=1:", ":profile=1:",      "/a:\"\"%/rules\":"};
	for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
		assert_has(out, parts[i]);
	assert_has(prepare("LOCKLOOP_OPTIONS=on_deadlock=wait lockloop run env").out,
		   "on_deadlock=wait");
}

Test(run, keeps_an_existing_preload)
{
	const char *out = prepare("ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=libm.so.6 "
				  "lockloop run lockloop run printenv LD_PRELOAD")
				  .out;
	cr_assert_eq(strncmp(out, "libm.so.6:/", 11), 0, "%s", out);
	cr_assert_eq(occurrences(out, "/liblockloop.so.0"), 1);
}

Test(run, an_asan_program_starts)
{
	require("echo 'int main(void){return 7;}' | gcc -fsanitize=address -xc - -o asan");
	expect(shell("lockloop run ./asan"), 7, "");
}

Test(run, finds_its_library_in_any_prefix)
{
	struct outcome outcome = prepare(
		"mkdir -p 'a b:c/x/bin' tmp; mv bin/lockloop 'a b:c/x/bin'; cd 'a b:c/x/bin'; "
		"mkdir -p '" LIBDIR_FROM_BINDIR
		"'; cp \"$SCRATCH\"/bin/.libs/* '" LIBDIR_FROM_BINDIR
		"'; ln -s \"$PWD/lockloop\" \"$SCRATCH/bin\"; export TMPDIR=$SCRATCH/tmp; "
		"lockloop run true; lockloop run grep -m 1 liblockloop /proc/self/maps");
	assert_has(outcome.out, "/a b:c/");
	assert_lacks(outcome.err, "ld.so");
	expect(shell("find 'a b:c' -name 'liblockloop*' -delete; lockloop run true"), 2,
	       "cannot find liblockloop.so.0");
}

Test(run, prints_a_bug_once_and_logs_each_time)
{
	struct outcome outcome = shell("lockloop run --log=log sh -c "
				       "'for i in $(seq 40); do client send bug & done; wait'");
	cr_assert_eq(occurrences(expect(outcome, 66, "1 error").err, "a planted bug"), 1);
	cr_assert_eq(occurrences(outcome.out, "verdict 0"), 40);
	cr_assert_eq(number_at(report_json("log"), "findings/0/count"), 40);
}

Test(run, logs_and_prints_before_it_answers)
{
	struct outcome outcome = shell(
		"build sample; ./sample | head -n 1 >one; lockloop run --log=log --text=text "
		"sh -c 'client send one; grep -c inner log; grep -c SUMMARY text; rm sample'");
	cr_assert_str_eq(expect(outcome, 66, "").out, "verdict 0\n1\n1\n");
	cr_assert_str_empty(outcome.err);
	struct outcome later = expect(shell("lockloop report log"), 66, "");
	assert_has(later.out, "in inner");
	assert_lacks(later.out, "notice");
}

Test(run, notices_a_binary_that_is_written_over_while_open)
{
	struct outcome outcome =
		shell("build sample; ./sample >all; head -n 1 all >one; tail -n 1 all >other; "
		      "lockloop run sh -c 'client send one; echo >sample; client send other'");
	expect(outcome, 66, "/sample has changed");
	assert_lacks(outcome.err, "other_caller");
}

Test(run, names_files_by_pid)
{
	expect(shell("lockloop run --log=log.%p --text=text.%p client send bug"), 66, "");
	assert_has(file_text(scratch_path("log.7")), "post_entry");
	assert_has(file_text(scratch_path("text.7")), "a planted bug");
}

Test(run, leaves_a_suppressed_finding_out)
{
	write_file("rules", "mutex:post_entry\nmutex:never\n");
	struct outcome outcome = shell(
		"echo '{\"version\":1,\"type\":\"repeats\",\"pid\":7,\"serial\":1,\"count\":2}' "
		">more; "
		"lockloop run --suppressions=rules --log=log sh -c 'client send bug; client send "
		"more'");
	expect(outcome, 0, "1 suppressed by 1 rule");
	expect(outcome, 0, "unused suppression: mutex:never (rules:2)");
	cr_assert_str_eq(outcome.out, "verdict 3\nverdict 0\n");
	cr_assert_str_empty(file_text(scratch_path("log")));
}

Test(run, writes_a_whole_report_too)
{
	expect(shell("lockloop run -o out.json --gen-suppressions=rules client send bug"), 66,
	       "a planted bug");
	cr_assert_eq(number_at(parsed(file_text(scratch_path("out.json"))), "summary/errors"), 1);
	assert_has(file_text(scratch_path("rules")), "\nbad-unlock:");
	expect(shell("lockloop run --suppressions=rules client send bug"), 0, "1 suppressed");
	cr_assert_eq(size_at(parsed(prepare("lockloop run --format=json true").out), "findings"),
		     0);
}

Test(run, a_bad_path_stops_it_before_the_command_starts)
{
	static const char *const flags[] = {"--log=no/such", "--log=no/such%p", "--text=no/such",
					    "-o no/such", "--suppressions=no/such"};
	for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
		expect(shell(text_of("lockloop run %s touch ran", flags[i])), 2, "no/such");
	expect(shell("lockloop run --log=same -o same touch ran"), 2, "would destroy");
	cr_assert_null(file_text(scratch_path("ran")));
}

Test(run, survives_outputs_that_fail)
{
	const char *twice = "sh -c 'client send bug; client send bug'";
	struct outcome full =
		shell(text_of("lockloop run --log=/dev/full --text=/dev/full %s", twice));
	cr_assert_eq(occurrences(expect(full, 66, "a planted bug").err, "No space left"), 2);
	expect(shell("lockloop run --log=/dev/full true"), 2, "No space left");
	expect(shell(text_of("lockloop run --log=log %s 2>&-", twice)), 66, "");
	cr_assert_eq(occurrences(file_text(scratch_path("log")), "\n"), 2);
	expect(shell(text_of("mkfifo pipe; exec 3<>pipe 4>pipe 3<&-; lockloop run %s 2>&4", twice)),
	       66, "");
}

Test(run, ignores_a_wrong_token)
{
	cr_assert_str_eq(prepare("lockloop run client forge bug").out, "verdict -1\n");
}

Test(run, bad_clients_hold_up_nobody)
{
	static const char *const nuisances[] = {"client stall 3 0", "client stall 3 50",
						"client flood", "client send /dev/zero",
						"for i in 1 2 3 4; do client stall 90 5; done"};
	for (size_t i = 0; i < sizeof nuisances / sizeof *nuisances; i++) {
		struct outcome outcome = shell(text_of(
			"ulimit -n 128; lockloop run sh -c '%s; client send bug'", nuisances[i]));
		assert_has(expect(outcome, 66, "1 error").out, "verdict 0");
	}
}

Test(run, says_when_it_saw_no_lock)
{
	expect(shell("lockloop run true"), 0, "no process loaded the library");
	expect(shell("lockloop run client start"), 0, "no lock was seen, so");
	assert_lacks(prepare("lockloop run client lock").err, "notice");
	assert_lacks(shell("lockloop run client send bug").err, "notice");
}

Test(run, says_when_the_command_is_static)
{
	require("echo 'int main(void){return 0;}' | $CC -static -xc - -o static");
	struct outcome outcome = shell("lockloop run ./static");
	cr_assert_eq(occurrences(expect(outcome, 0, "./static is statically linked").err, "notice"),
		     1);
	expect(shell("echo \"#!$PWD/static -x\" >s; chmod +x s; lockloop run ./s"), 0,
	       "static, the interpreter of ./s, is statically linked");
	expect(shell("mv static bin; echo '#!/usr/bin/env static' >s; lockloop run ./s"), 0,
	       "the interpreter of ./s, is statically linked");
	assert_lacks(prepare("echo '#!/bin/sh' >s; lockloop run ./s").err, "statically");
}

Test(run, says_when_the_command_is_foreign)
{
	struct outcome outcome = shell(
		"cp /bin/true other; printf '\\377\\177' | dd of=other bs=1 seek=18 conv=notrunc; "
		"lockloop run ./other");
	assert_has(outcome.err, "./other is built for another architecture");
}

Test(run, says_when_the_command_is_setuid)
{
	expect(shell("cp /bin/true own; chmod u+s own; lockloop run ./own"), 0,
	       "checked only because it gains nothing");
	require("cp /usr/bin/id other; chown 65534:65534 other; chmod u+s other; "
		"test $(./other -u) != $(id -u)");
	expect(shell("lockloop run ./other"), 0, "is setuid, so its locks are not checked");
	expect(shell("chmod u-s,g+s other; lockloop run ./other"), 0, "is setgid, so");
}

Test(run, passes_signals_on)
{
	const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGRTMIN + 1, SIGUSR2};
	struct process runner = shell_start("exec lockloop run client signals");
	cr_assert(process_await(&runner, runner.out_fd, "ready"));
	for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
		kill(runner.pid, numbers[i]);
		cr_assert(
			process_await(&runner, runner.out_fd, text_of("signal %d\n", numbers[i])));
	}
	expect(process_finish(runner), 0, "no findings");
}

Test(run, stops_and_goes_on_with_the_command)
{
	struct process runner = shell_start("exec lockloop run client signals");
	siginfo_t change = {0};
	cr_assert(process_await(&runner, runner.out_fd, "ready"));
	kill(runner.pid, SIGTSTP);
	waitid(P_PID, (id_t)runner.pid, &change, WSTOPPED);
	cr_assert_eq(change.si_status, SIGTSTP);
	cr_assert(process_await(&runner, runner.out_fd, text_of("signal %d\n", SIGTSTP)));
	kill(runner.pid, SIGCONT);
	cr_assert(process_await(&runner, runner.out_fd, text_of("signal %d\n", SIGCONT)));
	kill(runner.pid, SIGUSR2);
	expect(process_finish(runner), 0, "no findings");
}

/* Appends what the terminal shows to `screen`, until that has `text`. */
static char *read_until(int terminal, char *screen, const char *text)
{
	char bytes[256];
	while (!strstr(screen, text)) {
		ssize_t size = read(terminal, bytes, sizeof bytes);
		cr_assert_gt(size, 0, "no '%s' in: %s", text, screen);
		screen = text_of("%s%.*s", screen, (int)size, bytes);
	}
	return screen;
}

/* The runner is stopped while the command takes the first, so a second could not merge with it. */
Test(run, control_c_arrives_once)
{
	const char *command = scratch_path("bin/lockloop");
	int terminal, status;
	pid_t runner = forkpty(&terminal, NULL, NULL, NULL);
	if (runner == 0) {
		execl(command, command, "run", BUILD_DIR "/tests/report/client", "signals", NULL);
		_exit(127);
	}
	char *screen = read_until(terminal, "", "ready");
	kill(runner, SIGSTOP);
	waitpid(runner, &status, WUNTRACED);
	cr_assert_eq(write(terminal, "\003", 1), 1);
	screen = read_until(terminal, screen, "signal 2\r");
	kill(runner, SIGUSR2);
	kill(runner, SIGCONT);
	screen = read_until(terminal, screen, "no findings");
	waitpid(runner, &status, 0);
	cr_assert_eq(occurrences(screen, "signal 2\r"), 1);
	cr_assert_eq(status, 0);
}
