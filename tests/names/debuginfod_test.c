/* Look-ups against a server on loopback that answers only when the test says so. */
#include "tests/names/store.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

/* Far past the limit of a test: whatever ends sooner has not waited for it. */
#define PATIENT "--debuginfod-timeout=1000"
#define NOTICE "did not answer in time"

static int listener;
static const char *environment;

static void start_server(void)
{
	require("PATH=$PATH:/sbin ldconfig -p | grep libdebuginfod.so.1");
	build_store("store", "");
	prepare("objcopy --only-keep-debug store store.dbg; strip store");
	struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
	listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	cr_assert(bind(listener, (struct sockaddr *)&address, sizeof address) == 0 &&
		  listen(listener, 16) == 0 &&
		  getsockname(listener, (struct sockaddr *)&address,
			      &(socklen_t){sizeof address}) == 0);
	environment = text_of("export DEBUGINFOD_URLS=http://127.0.0.1:%d no_proxy=127.0.0.1 "
			      "DEBUGINFOD_CACHE_PATH=$PWD/cache; ",
			      ntohs(address.sin_port));
}

TestSuite(debuginfod, .init = start_server, .timeout = 120);

static struct process start(const char *command)
{
	return shell_start(text_of("%s exec %s", environment, command));
}

static bool is_asked(int patience_ms)
{
	return poll(&(struct pollfd){listener, POLLIN, 0}, 1, patience_ms) > 0;
}

/* Sends the debug file for any build id; the command checks which it is. */
static void answer(void)
{
	char bytes[1 << 16];
	int client = accept(listener, NULL, NULL), file = open(scratch_path("store.dbg"), O_RDONLY);
	ssize_t size = read(client, bytes, sizeof bytes);
	cr_assert_gt(size, 0);
	dprintf(client, "HTTP/1.0 200 OK\r\n\r\n");
	while ((size = read(file, bytes, sizeof bytes)) > 0)
		send(client, bytes, (size_t)size, MSG_NOSIGNAL);
	close(client);
	close(file);
}

Test(debuginfod, a_silent_server_costs_the_default_limit_once)
{
	record("log", "./store from_web flush");
	prepare("sed 's/\"build_id\":\"/&00/g' log >other");
	struct outcome outcome = expect(process_finish(start("lockloop report log other")), 66, "");
	cr_expect_eq(occurrences(outcome.out, NOTICE), 1, "%s", outcome.out);
	cr_assert(is_asked(0));
	close(accept(listener, NULL, NULL));
	cr_expect(!is_asked(0), "a second look-up began after the limit");
}

Test(debuginfod, a_limit_of_zero_asks_nobody)
{
	record("log", "./store from_web flush");
	struct outcome outcome =
		process_finish(start("lockloop report --debuginfod-timeout=0 log"));
	assert_lacks(expect(outcome, 66, "").out, NOTICE);
	cr_expect(!is_asked(0));
}

Test(debuginfod, a_run_gives_up_and_still_reports)
{
	struct process run = start("lockloop run --debuginfod-timeout=0.3 ./store from_web flush");
	assert_has(expect(process_finish(run), 66, NOTICE).err, "lock order inversion");
}

Test(debuginfod, the_program_goes_on_and_its_finding_gets_the_answer)
{
	struct process run =
		start("lockloop run " PATIENT " sh -c './store from_web flush; echo ended'");
	cr_assert(process_await(&run, run.out_fd, "ended"));
	while (!strstr(file_text(text_of("/proc/self/fd/%d", run.err_fd)), "SUMMARY"))
		if (is_asked(20))
			answer();
	assert_has(expect(process_finish(run), 66, "look_up").err, "mutex disk_lock");
}

Test(debuginfod, sigterm_ends_the_wait)
{
	struct process run = start("lockloop run " PATIENT
				   " sh -c './store from_web flush; echo ended; exec sleep 1000'");
	cr_assert(process_await(&run, run.out_fd, "ended") && is_asked(50000));
	kill(run.pid, SIGTERM);
	expect(process_finish(run), 66, "lock order inversion");
}
