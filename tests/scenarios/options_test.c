#include "tests/scenarios/harness/driver.h"
#include "tests/scenarios/subject.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static size_t count_records(const char *path)
{
	json_t *records = log_records(path);
	size_t count = json_array_size(records);
	json_decref(records);
	return count;
}

Test(options, none_leave_the_status_alone)
{
	struct outcome outcome = subject_run("two_bugs", "");
	cr_assert_eq(outcome.status, 0);
	cr_assert_str_empty(outcome.out);
	cr_assert_eq(occurrences(outcome.err, "SUMMARY: lockloop:"), 2, "%s", outcome.err);
	cr_assert_null(strchr(outcome.err, '\033'));
}

Test(options, none_leave_a_hang_alone)
{
	struct process process = subject_start("relock", "");
	cr_assert(process_await(&process, process.err_fd, "SUMMARY: lockloop: recursive-lock"));
	usleep(300000);
	kill(process.pid, SIGTERM);
	cr_assert_eq(process_finish(process).status, 128 + SIGTERM);
}

Test(options, text_is_appended_to_a_file)
{
	const char *path = scratch_file("reports.txt", "earlier\n", 8);
	struct outcome outcome = subject_run("inversion", text_of("text=%s", path));
	cr_assert_str_empty(outcome.err);
	cr_assert_eq(strncmp(file_text(path), "earlier\nlockloop: warning:", 26), 0);
	cr_assert_not_null(strstr(file_text(path), "rebalance"));
}

Test(options, processes_share_a_log)
{
	const char *path = scratch_path("log");
	subject_run("in_two_processes", text_of("log=%s", path));
	subject_run("inversion", text_of("log=%s", path));
	cr_assert_eq(count_records(path), 3);
}

Test(options, each_process_has_its_own_files)
{
	const char *stem = scratch_path("of");
	char *pids = subject_run("in_two_processes",
				 text_of("log=%s.%%p.log:text=%s.%%p.txt", stem, stem))
			     .out;
	for (int i = 0; i < 2; i++) {
		long pid = strtol(pids, &pids, 10);
		cr_assert_eq(count_records(text_of("%s.%ld.log", stem, pid)), 1);
		const char *text = file_text(text_of("%s.%ld.txt", stem, pid));
		cr_assert(text && strstr(text, text_of("(pid %ld)", pid)));
	}
}

Test(options, a_file_that_cannot_be_written_is_named_and_nothing_is_lost)
{
	const char *path = scratch_path("missing/file");
	for (const char *const *key = WORDS("log", "text"); *key; key++) {
		const char *err = subject_run("two_bugs", text_of("%s=%s", *key, path)).err;
		cr_assert_eq(occurrences(err, path), 1, "%s", err);
		cr_assert_eq(occurrences(err, "SUMMARY: lockloop:"), 2, "%s", err);
	}
}

static const char *seen_on_a_terminal(const char *variable)
{
	int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
	if (terminal < 0 || grantpt(terminal) != 0 || unlockpt(terminal) != 0)
		cr_skip_test("no pseudo-terminal");
	const char *command = "exec env -i TERM=xterm \"$1\" \"$2\" \"$3\" relock 2>\"$0\"";
	struct process process = process_start(
		(struct launch){.argv = WORDS("sh", "-c", command, ptsname(terminal), variable,
					      "LD_PRELOAD=" LOCKLOOP_LIBRARY, SUBJECTS)});
	const char *seen = "";
	struct pollfd ready = {terminal, POLLIN, 0};
	while (!strstr(seen, "SUMMARY") && poll(&ready, 1, 20000) == 1) {
		char bytes[4096];
		ssize_t got = read(terminal, bytes, sizeof bytes);
		cr_assert_gt(got, 0);
		seen = text_of("%s%.*s", seen, (int)got, bytes);
	}
	kill(process.pid, SIGKILL);
	process_finish(process);
	close(terminal);
	cr_assert_not_null(strstr(seen, "SUMMARY"));
	return seen;
}

Test(options, colour_on_a_terminal)
{
	cr_assert_not_null(strstr(seen_on_a_terminal("NO_COLOR="), "\033["));
}

Test(options, no_colour_with_no_color)
{
	cr_assert_null(strchr(seen_on_a_terminal("NO_COLOR=1"), '\033'));
}

static struct outcome run_suppressed(const char *name, const char *rules)
{
	return subject_run(name,
			   text_of("on_deadlock=exit:log=%s:suppressions=%s", scratch_path("log"),
				   scratch_file("rules", rules, strlen(rules))));
}

Test(suppressions, by_function_file_module_and_lock)
{
	for (const char *const *rule =
		     WORDS("order-inversion:^rebalance$", "deadlock:subjects.c", "*:^ledger_*",
			   "deadlock:scenarios/subjects$", "\xef\xbb\xbf DEADLOCK: rebal* \r\n");
	     *rule; rule++) {
		const char *err = run_suppressed("two_bugs", *rule).err;
		cr_assert_null(strstr(err, "order-inversion"), "%s", *rule);
		cr_assert_not_null(strstr(err, "SUMMARY: lockloop: bad-unlock"), "%s", *rule);
	}
}

Test(suppressions, other_rules_hide_nothing)
{
	const char *err = run_suppressed("inversion", "race:*\nmutex:*\ndeadlock:elsewhere\n").err;
	cr_assert_not_null(strstr(err, "SUMMARY: lockloop: order-inversion"));
}

Test(suppressions, a_suppressed_finding_is_not_logged)
{
	cr_assert_str_empty(run_suppressed("inversion", "deadlock:rebalance\n").err);
	cr_assert_eq(count_records(scratch_path("log")), 0);
}

Test(suppressions, a_bad_line_is_named_and_the_rest_apply)
{
	const char *err = run_suppressed("two_bugs", "deadlock:rebalance\nnonsense\n").err;
	cr_assert_eq(occurrences(err, "rules:2"), 1, "%s", err);
	cr_assert_eq(occurrences(err, "SUMMARY"), 1, "%s", err);
}

Test(suppressions, a_missing_file_is_named_and_hides_nothing)
{
	const char *path = scratch_path("missing");
	const char *err = subject_run("inversion", text_of("suppressions=%s", path)).err;
	cr_assert(strstr(err, path) && strstr(err, "SUMMARY"), "%s", err);
}
