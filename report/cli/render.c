/* `lockloop render`: the helper that turns records into text for the library when no runner is in
 * reach, and may stay to serve its later findings. See common/protocol.h. */
#include "report/cli/commands.h"

#include "common/protocol.h"
#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/format/format.h"
#include "report/log/reader.h"
#include "report/results/results.h"
#include "report/run/server.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { IDLE_SECONDS = 600 };

struct rendering {
	struct format_style style;
	const char *suppression_paths;
	bool skips_default_suppressions, has_run_before;
	pid_t program; /* to stay for, or 0 */
	struct symbolizer *symbolizer;
	struct results *profile;
	enum verdict verdict;
	bool has_records;
	/* Once it has stayed: */
	struct server *server;
	time_t idle_until;
};

/* Takes the reference. */
static void write_notice(FILE *out, const struct rendering *rendering, json_t *notice)
{
	if (notice)
		text_write_notice(out, notice, &rendering->style);
	json_decref(notice);
}

/* The files are read for each finding, so that an edit counts from the next one on. */
static void load_suppressions(FILE *out, struct rendering *rendering, struct suppressions *set)
{
	if (rendering->suppression_paths)
		suppressions_load(set, rendering->suppression_paths);
	if (!rendering->skips_default_suppressions)
		suppressions_load_defaults(set);
	for (size_t i = 0; !rendering->has_run_before && i < json_array_size(set->faults); i++) {
		const char *fault = json_string_value(json_array_get(set->faults, i));
		write_notice(out, rendering, notice_from("suppressions", copy_of(fault)));
	}
	rendering->has_run_before = true;
}

static enum verdict render_finding(FILE *out, struct rendering *rendering, json_t *finding)
{
	struct suppressions set = {0};
	load_suppressions(out, rendering, &set);
	symbolize_record(rendering->symbolizer, finding, (pid_t)field_count(finding, "pid"));
	struct results *results = results_new(rendering->symbolizer, &set);
	bool is_suppressed = results_add(results, finding, 0) == ADMITTED_SUPPRESSED;
	if (is_suppressed) {
		write_notice(out, rendering, suppressions_hang_notice(&set, finding));
	} else {
		json_t *shown = results_latest(results);
		text_write_finding(out, shown ? shown : finding, &rendering->style);
		json_decref(shown);
		for (json_t *notice; (notice = symbolizer_take_notice(rendering->symbolizer));)
			write_notice(out, rendering, notice);
	}
	results_free(results);
	suppressions_free(&set);
	return is_suppressed ? VERDICT_SUPPRESSED : VERDICT_SHOWN;
}

static void add_to_profile(struct rendering *rendering, json_t *record)
{
	symbolize_record(rendering->symbolizer, record, (pid_t)field_count(record, "pid"));
	results_add(rendering->profile, record, 0);
}

static void render_record(json_t *record, void *context)
{
	struct rendering *rendering = context;
	rendering->has_records = true;
	if (field_is(record, "type", "finding"))
		rendering->verdict = render_finding(stdout, rendering, record);
	else if (field_is(record, "type", "notice"))
		text_write_notice(stdout, record, &rendering->style);
	else if (field_is(record, "type", "profile"))
		add_to_profile(rendering, record);
}

static time_t now_seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec;
}

static void leave_folder(void)
{
	if (chdir("/") != 0)
		_exit(0);
}

static bool serve_record(json_t *record, pid_t peer, void *context)
{
	struct rendering *rendering = context;
	bool is_farewell = field_is(record, "type", HELPER_FAREWELL);
	rendering->idle_until = is_farewell ? 0 : now_seconds() + IDLE_SECONDS;
	if (!field_is(record, "type", "finding"))
		return false;
	char *text = NULL;
	size_t size = 0;
	FILE *out = open_memstream(&text, &size);
	/* With no verdict, the library starts another helper. */
	if (!out)
		_exit(0);
	/* Paths are shown from the sender's folder, which must not be kept in use afterwards. */
	char *folder = formatted("/proc/%d/cwd", (int)peer);
	bool has_moved = chdir(folder) == 0;
	free(folder);
	enum verdict verdict = render_finding(out, rendering, record);
	if (has_moved)
		leave_folder();
	fclose(out);
	server_answer(rendering->server, text, size);
	free(text);
	return verdict == VERDICT_SUPPRESSED;
}

/* Holds nothing that the program, its terminal or whoever reads its output could wait for. */
static void detach(void)
{
	setsid();
	leave_folder();
	sigset_t none;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	/* Last, because the program goes on as soon as the pipe for the text is closed. */
	int nothing = open("/", O_PATH);
	for (int fd = STDIN_FILENO; fd <= HELPER_ADDRESS_FD; fd++)
		dup2(nothing, fd);
}

static void serve(struct rendering *rendering, int program)
{
	server_wake_for(rendering->server, program);
	rendering->idle_until = now_seconds() + IDLE_SECONDS;
	struct pollfd ended = {program, POLLIN, 0};
	for (time_t left;
	     (left = rendering->idle_until - now_seconds()) > 0 && poll(&ended, 1, 0) == 0;)
		server_serve_for(rendering->server, NULL, (int)left * 1000);
	server_wake_for(rendering->server, -1);
	server_drain(rendering->server);
}

/* Renders standard input, and returns the exit status. */
static int render_input(struct rendering *rendering)
{
	bool good = log_read("-", render_record, rendering);
	json_t *document = results_document(rendering->profile);
	text_write_profile(stdout, document, &rendering->style);
	json_decref(document);
	good = good && rendering->has_records && fflush(stdout) == 0 && !ferror(stdout);
	return good ? (int)rendering->verdict : EXIT_TROUBLE;
}

static _Noreturn void render_and_serve(struct rendering *rendering, int program, int status_pipe)
{
	/* The library kills a helper that takes too long, and knows only the parent. */
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	int status = render_input(rendering);
	prctl(PR_SET_PDEATHSIG, 0);
	if (status != EXIT_TROUBLE && write(status_pipe, &status, sizeof status) == sizeof status) {
		close(status_pipe);
		detach();
		serve(rendering, program);
	}
	/* A server that runs as pid 1 may take any other status for a crash of its own. */
	_exit(0);
}

/* Has a child do the work, which stays and ends up an orphan. It is forked before the debug data is
 * read, because inherited pages are slow to use. Returns the exit status. */
static int render_and_stay(struct rendering *rendering)
{
	int program = (int)syscall(SYS_pidfd_open, rendering->program, 0), ends[2], status;
	if (program < 0 || pipe2(ends, O_CLOEXEC) != 0 ||
	    !(rendering->server = server_open(serve_record, rendering)))
		return render_input(rendering);
	pid_t child = fork();
	close(ends[child == 0 ? 0 : 1]);
	if (child == 0)
		render_and_serve(rendering, program, ends[1]);
	if (child < 0) {
		status = render_input(rendering);
	} else if (read(ends[0], &status, sizeof status) == sizeof status) {
		dprintf(HELPER_ADDRESS_FD, "%s", server_address(rendering->server));
	} else {
		waitpid(child, NULL, 0);
		status = EXIT_TROUBLE;
	}
	server_close(rendering->server);
	return status;
}

static const char *value_of(const char *argument, const char *prefix)
{
	return strncmp(argument, prefix, strlen(prefix)) == 0 ? argument + strlen(prefix) : NULL;
}

static bool read_flags(struct rendering *rendering, int argc, char **argv)
{
	for (int i = 1; i < argc; i++)
		if (strcmp(argv[i], "--color") == 0)
			rendering->style.color = true;
		else if (strcmp(argv[i], "--again") == 0)
			rendering->has_run_before = true;
		else if (strcmp(argv[i], "--no-default-suppressions") == 0)
			rendering->skips_default_suppressions = true;
		else if (value_of(argv[i], "--suppressions="))
			rendering->suppression_paths = value_of(argv[i], "--suppressions=");
		else if (value_of(argv[i], "--stay=") && fcntl(HELPER_ADDRESS_FD, F_GETFD) >= 0)
			rendering->program = (pid_t)strtol(value_of(argv[i], "--stay="), NULL, 10);
		else
			return complain("render is for the library's use and does not take '%s'; "
					"to read a log, use 'lockloop report'",
					argv[i]);
	return true;
}

int render_main(int argc, char **argv)
{
	struct rendering rendering = {.style.source_lines = true, .verdict = VERDICT_SHOWN};
	if (!read_flags(&rendering, argc, argv))
		return EXIT_TROUBLE;
	rendering.symbolizer = symbolizer_new(NULL);
	rendering.profile = results_new(rendering.symbolizer, NULL);
	int status = rendering.program > 0 ? render_and_stay(&rendering) : render_input(&rendering);
	results_free(rendering.profile);
	symbolizer_free(rendering.symbolizer);
	return status;
}
