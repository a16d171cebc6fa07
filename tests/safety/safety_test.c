/* Plays this folder's scenarios under a bare preload, some under `lockloop run` too, and one
 * against a stand-in for a runner that has gone. */
#include "common/protocol.h"
#include "tests/scenarios/harness/driver.h"
#include "tests/support/process.h"

#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { SKIPPED = 77 };

SCENARIO_TESTS(bare, SAFETY_SCENARIOS)

ParameterizedTestParameters(under_run, finding_reaches_the_runner)
{
	struct criterion_test_params all = scenarios_of(SAFETY_SCENARIOS);
	struct listed_scenario *list = all.params;
	size_t kept = 0;
	for (size_t i = 0; i < all.length; i++)
		if (!strncmp(list[i].name, "confined_", 9) || !strncmp(list[i].name, "runner_", 7))
			list[kept++] = list[i];
	all.length = kept;
	return all;
}

ParameterizedTest(struct listed_scenario *listed, under_run, finding_reaches_the_runner)
{
	const char *command = LOCKLOOP_COMMAND, *log = scratch_path("log.jsonl");
	struct outcome outcome = process_run((struct launch){
		.argv = WORDS(command, "run", "--exitcode=0", text_of("--log=%s", log), "--",
			      text_of(BUILD_DIR "/%s", listed->program), listed->name),
		.env = WORDS("DEBUGINFOD_URLS=", text_of("SCENARIO_LOG=%s", log))});
	if (outcome.status == SKIPPED)
		cr_skip_test("%s: %s", listed->name, outcome.err);
	cr_assert(outcome.status == 0 && strstr(outcome.err, "1 warning") &&
			  !strstr(outcome.err, "could not be run"),
		  "%s: status %d\n%s", listed->name, outcome.status, outcome.err);
}

Test(under_run, daemon_that_outlives_the_runner_reports_by_itself)
{
	const char *command = LOCKLOOP_COMMAND, *log = scratch_path("log.jsonl"),
		   *go = scratch_path("go");
	cr_assert_eq(mkfifo(go, 0600), 0);
	/* The outer shell lets the daemon go on once the runner has ended. */
	const char *script =
		"{ \"$0\" run --log=\"$1\" sh -c \"$2\" \"$3\" \"$4\"; echo >\"$3\"; } | cat";
	const char *daemon = "(read x <\"$0\"; exec \"$1\" plain_inversion) &";
	const char *program = BUILD_DIR "/tests/safety/privilege";
	struct outcome outcome = process_run((struct launch){
		.argv = WORDS("sh", "-c", script, command, log, daemon, go, program)});
	cr_assert_not_null(strstr(outcome.err, "SUMMARY: lockloop: order-inversion"), "%s",
			   outcome.err);
	cr_assert_not_null(strstr(file_text(log), "order-inversion"));
}

#define FIRST_HALF "0123456789abcdef"
#define SECOND_HALF "fedcba9876543210"

/* Listens under the name of a runner whose pid was `runner`, answers the first bytes with `reply`
 * and all the rest with "suppressed", and returns what the scenario sent. */
static char *stand_in(pid_t runner, const char *scenario, const char *reply, bool is_believed)
{
	struct sockaddr_un address = {AF_UNIX, ""};
	char *name = address.sun_path + 1;
	int length = sprintf(name, "lockloop-test%d-%d", getpid(), runner);
	int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	socklen_t size = (socklen_t)offsetof(struct sockaddr_un, sun_path) + 1 + (socklen_t)length;
	cr_assert(bind(listener, (struct sockaddr *)&address, size) == 0 &&
		  listen(listener, 8) == 0);

	const char *log = scratch_path("log.jsonl");
	struct process process = process_start((struct launch){
		.argv = WORDS(BUILD_DIR "/tests/safety/privilege", scenario),
		.env = WORDS(
			"LD_PRELOAD=" LOCKLOOP_LIBRARY, text_of("LOCKLOOP_OPTIONS=log=%s", log),
			text_of(RUNNER_VARIABLE "=%s:" FIRST_HALF SECOND_HALF ":/none", name))});
	char *heard = "", bytes[4096];
	struct pollfd waits[] = {{listener, POLLIN, 0},
				 {(int)syscall(SYS_pidfd_open, process.pid, 0), POLLIN, 0}};
	while (poll(waits, 2, 20000) > 0 && waits[0].revents) {
		int fd = accept(listener, NULL, NULL);
		ssize_t got;
		for (int reads = 0; (got = read(fd, bytes, sizeof bytes)) > 0; reads++) {
			heard = text_of("%s%.*s", heard, (int)got, bytes);
			if (reads == 0)
				send(fd, reply, strlen(reply), MSG_NOSIGNAL);
		}
		send(fd, &(char){VERDICT_SUPPRESSED}, 1, MSG_NOSIGNAL);
		close(fd);
	}
	struct outcome outcome = process_finish(process);
	if (outcome.status == SKIPPED)
		cr_skip_test("%s", outcome.err);
	cr_assert_eq(outcome.status, 0, "%s", outcome.err);
	const char *logged = file_text(log);
	cr_assert_eq(logged && strstr(logged, "order-inversion"), !is_believed);
	cr_assert_eq(strstr(outcome.err, "order-inversion") != NULL, !is_believed);
	return heard;
}

Test(stand_in, other_process_hears_nothing)
{
	cr_assert_str_empty(stand_in(getppid(), "plain_inversion", SECOND_HALF, false));
}

Test(stand_in, process_with_the_runners_pid_must_know_the_token)
{
	cr_assert_str_eq(stand_in(getpid(), "plain_inversion", FIRST_HALF, false),
			 "????????????????" FIRST_HALF);
}

Test(stand_in, process_outside_the_namespace_must_know_the_token)
{
	cr_assert_str_eq(
		stand_in(getppid(), "runner_is_reached_from_a_user_namespace", FIRST_HALF, false),
		"????????????????" FIRST_HALF);
}

Test(stand_in, holder_of_the_token_is_believed)
{
	cr_assert_not_null(strstr(stand_in(getpid(), "plain_inversion", SECOND_HALF, true),
				  "order-inversion"));
}
