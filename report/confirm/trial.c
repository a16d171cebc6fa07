#include "report/confirm/trial.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/confirm/input.h"
#include "report/log/reader.h"
#include "report/run/environment.h"
#include "report/run/family.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* How often the log is read, and how long the command may take to end by itself when it is done
 * with. */
enum { LOOK_MS = 10, GRACE_MS = 1000 };
enum { SIGNALLED = 128 };

struct trials {
	struct trial_setup setup;
	struct input input;
	char *folder, *plan_path, *log_path, *options_text;
	sighandler_t on_broken_pipe;
};

struct listening {
	trial_listener *listen;
	void *context;
	bool enough;
};

static volatile sig_atomic_t interruption;

static void on_request(int number)
{
	interruption = number;
}

int trials_interruption(void)
{
	return interruption;
}

static void take_signals(struct trials *trials)
{
	static const int requests[] = {SIGINT, SIGTERM, SIGHUP};
	for (size_t i = 0; i < COUNT_OF(requests); i++)
		if (signal(requests[i], on_request) == SIG_IGN)
			signal(requests[i], SIG_IGN);
	trials->on_broken_pipe = signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
}

/* A suppressed deadlock would hang instead of ending the try. */
static char *options_for_tries(const struct trials *trials)
{
	struct options options = *trials->setup.options;
	options.on_deadlock = ON_DEADLOCK_EXIT;
	options.orders = options.profile = 0;
	options.suppressions[0] = '\0';
	snprintf(options.text, sizeof options.text, "/dev/null");
	char *end = options.log;
	for (const char *c = trials->log_path; *c && end + 2 < options.log + PATH_MAX; c++) {
		*end++ = *c;
		if (*c == '%')
			*end++ = '%';
	}
	*end = '\0';
	return options_as_text(&options);
}

struct trials *trials_open(const struct trial_setup *setup)
{
	const char *place = getenv("TMPDIR");
	place = place && *place == '/' ? place : "/tmp";
	char *folder = formatted("%s/lockloop-confirm-XXXXXX", place);
	if (!mkdtemp(folder)) {
		complain("cannot make a folder in %s: %m", place);
		free(folder);
		return NULL;
	}
	struct trials *trials = allocate(sizeof *trials);
	trials->setup = *setup;
	trials->folder = folder;
	trials->plan_path = formatted("%s/plan", folder);
	trials->log_path = formatted("%s/log", folder);
	trials->options_text = options_for_tries(trials);
	input_open(&trials->input);
	family_start();
	take_signals(trials);
	return trials;
}

void trials_close(struct trials *trials)
{
	rmdir(trials->folder);
	signal(SIGPIPE, trials->on_broken_pipe);
	input_close(&trials->input);
	free(trials->folder);
	free(trials->plan_path);
	free(trials->log_path);
	free(trials->options_text);
	free(trials);
}

static _Noreturn void become_runner(const struct trials *trials, int input)
{
	const struct trial_setup *setup = &trials->setup;
	size_t count = 0, used = 0;
	while (setup->command[count])
		count++;
	char **argv = allocate((count + 5) * sizeof *argv);
	argv[used++] = copy_of("lockloop");
	argv[used++] = copy_of("run");
	if (setup->timeout_ms)
		argv[used++] = formatted("--timeout=%" PRIu64 ".%03" PRIu64,
					 setup->timeout_ms / 1000, setup->timeout_ms % 1000);
	argv[used++] = copy_of("--");
	memcpy(argv + used, setup->command, count * sizeof *argv);
	if (input >= 0)
		dup2(input, STDIN_FILENO);
	if (setup->spares_stdout)
		dup2(STDERR_FILENO, STDOUT_FILENO);
	signal(SIGPIPE, trials->on_broken_pipe);
	setenv(CONFIRM_VARIABLE, trials->plan_path, 1);
	setenv("LOCKLOOP_OPTIONS", trials->options_text, 1);
	execv("/proc/self/exe", argv);
	complain("cannot start lockloop run: %m");
	_exit(EXIT_TROUBLE);
}

static int64_t now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / MILLISECOND;
}

static void take_record(json_t *record, void *context)
{
	struct listening *listening = context;
	if (field_is(record, "type", "finding"))
		listening->enough |= listening->listen(record, listening->context);
}

static void read_on(int log, struct log_reader *reader, bool *readable)
{
	static char bytes[64 << 10];
	for (ssize_t got; *readable && (got = read(log, bytes, sizeof bytes)) > 0;)
		*readable = log_reader_feed(reader, bytes, (size_t)got);
}

static int follow(struct trials *trials, pid_t runner, int log, struct listening *listening)
{
	struct log_reader reader = {
		.name = "the log of a try", .handle = take_record, .context = listening};
	int64_t started = now_ms(), last_moment = INT64_MAX;
	int status = 0;
	bool readable = true, ended = false;
	while (!ended && now_ms() < last_moment) {
		struct pollfd awaited = input_feed(&trials->input, now_ms() - started);
		poll(&awaited, 1, LOOK_MS);
		ended = waitpid(runner, &status, WNOHANG) != 0;
		read_on(log, &reader, &readable);
		if ((listening->enough || interruption) && last_moment == INT64_MAX) {
			last_moment = now_ms() + GRACE_MS;
			/* A terminal's interrupt has reached the command too. */
			if (!ended && interruption && interruption != SIGINT)
				kill(runner, interruption);
		}
	}
	if (!ended) {
		kill(runner, SIGKILL);
		waitpid(runner, &status, 0);
	}
	family_kill(0);
	log_reader_free(&reader);
	return WIFSIGNALED(status) ? SIGNALLED + WTERMSIG(status) : WEXITSTATUS(status);
}

static int start_and_follow(struct trials *trials, int log, struct listening *listening)
{
	int input = input_begin_try(&trials->input), status = -1;
	fflush(NULL);
	pid_t runner = fork();
	if (runner == 0)
		become_runner(trials, input);
	if (runner < 0)
		complain("cannot start lockloop run: %m");
	if (input >= 0)
		close(input);
	if (runner > 0)
		status = follow(trials, runner, log, listening);
	input_end_try(&trials->input);
	return status;
}

int trial_run(struct trials *trials, struct plan *plan, trial_listener *listen, void *context)
{
	size_t size = plan_size(plan->role_count);
	int file = open(trials->plan_path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	int log = open(trials->log_path, O_RDONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	int status = -1;
	if (file >= 0 && log >= 0 && write_all(file, (const char *)plan, size))
		status = start_and_follow(trials, log, &(struct listening){listen, context, false});
	else
		complain("cannot write in %s: %m", trials->folder);
	if (status >= 0 && pread(file, plan, size, 0) != (ssize_t)size) {
		complain("cannot read %s back", trials->plan_path);
		status = -1;
	}
	if (file >= 0)
		close(file);
	if (log >= 0)
		close(log);
	unlink(trials->plan_path);
	unlink(trials->log_path);
	return status;
}
