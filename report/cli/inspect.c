#include "report/cli/inspect.h"

#include "config.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/user.h"
#include "report/cli/command_line.h"
#include "report/cli/flags.h"
#include "report/cli/output.h"
#include "report/hang/look.h"
#include "report/hang/records.h"
#include "report/results/results.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { EXIT_DEADLOCK = 66 };
enum {
	FLAG_CORE = 256,
	FLAG_THREADS,
	FLAG_FORMAT,
	FLAG_LOG,
	FLAG_DEBUG_DIR,
	FLAG_SYSROOT,
	FLAG_DEBUGINFOD_TIMEOUT,
	FLAG_VERSION
};

struct request {
	pid_t pid;
	struct core_request core;
	struct output output;
	struct search_paths paths;
	const char *log;
	bool list_threads;
	const char *answer; /* to --help or --version */
};

static const char usage[] =
	"Usage: lockloop inspect [FLAG...] PID\n"
	"       lockloop inspect [FLAG...] --core FILE [EXECUTABLE]\n"
	"Explain a process that is already hung, with those that it waits for,\n"
	"and leave them as they were.\n"
	"\n"
	"      --core=FILE      read a core file, from the kernel or gcore\n"
	"      --threads        show every stack, even if idle or if there is a deadlock\n"
	"      --format=FORMAT  " FORMAT_NAMES "\n"
	"  -o, --output=PATH    write the report to PATH, not to stdout\n"
	"      --log=PATH       also append JSON Lines records to PATH (%p is the pid)\n"
	"      --debug-dir=DIR  also look for debug files in DIR; may be repeated\n"
	"      --sysroot=DIR    look for binaries under DIR first\n"
	"      --debuginfod-timeout=SECONDS\n"
	"                       wait no longer for debug files in all; 0 asks no server\n"
	"  -h, --help           show this text\n"
	"      --version        show the version\n"
	"\n"
	"The exit status is 66 on a deadlock, 0 on none, and 2 on failure.\n"
	"See lockloop-inspect(1).";

static bool read_pid(const char *text, pid_t *pid)
{
	long number = strtol(text, NULL, 10);
	if (text[strspn(text, "0123456789")] || number < 1 || number > INT32_MAX)
		return complain("'%s' is not a process id%s", text,
				access(text, F_OK) == 0 ? "; for a core file, use --core" : "");
	*pid = (pid_t)number;
	return true;
}

static bool read_operands(struct request *request, size_t count, char **words)
{
	if (count > 1)
		return complain("unexpected '%s': inspect takes one process or core file",
				words[1]);
	if (request->core.path) {
		request->core.executable = count ? words[0] : NULL;
		return true;
	}
	if (count == 0)
		return complain("inspect needs a PID or --core FILE; see lockloop inspect --help");
	return read_pid(words[0], &request->pid);
}

static bool read_flag(struct request *request, int flag, const char *value)
{
	switch (flag) {
	case FLAG_CORE:
		request->core.path = value;
		return true;
	case FLAG_THREADS:
		request->list_threads = true;
		return true;
	case FLAG_FORMAT:
		return output_set_format(&request->output, value);
	case 'o':
		request->output.path = value;
		return true;
	case FLAG_LOG:
		request->log = value;
		return true;
	case FLAG_DEBUG_DIR:
		request->paths.debug_dirs[request->paths.debug_dir_count++] = value;
		return is_folder("--debug-dir", value);
	case FLAG_SYSROOT:
		request->paths.sysroot = request->core.sysroot = value;
		return is_folder("--sysroot", value);
	case FLAG_DEBUGINFOD_TIMEOUT:
		return flag_read_debuginfod_timeout(value, &request->paths);
	case 'h':
	case FLAG_VERSION:
		request->answer = flag == 'h' ? usage : PACKAGE_STRING;
		return true;
	default:
		return false;
	}
}

static bool read_request(struct request *request, char **argv)
{
	static const struct flag flags[] = {
		{.name = "core", .code = FLAG_CORE, .takes = VALUE_REQUIRED},
		{.name = "threads", .code = FLAG_THREADS},
		{.name = "format", .code = FLAG_FORMAT, .takes = VALUE_REQUIRED},
		{.name = "output", .code = 'o', .takes = VALUE_REQUIRED},
		{.name = "log", .code = FLAG_LOG, .takes = VALUE_REQUIRED},
		{.name = "debug-dir", .code = FLAG_DEBUG_DIR, .takes = VALUE_REQUIRED},
		{.name = "sysroot", .code = FLAG_SYSROOT, .takes = VALUE_REQUIRED},
		{.name = "debuginfod-timeout",
		 .code = FLAG_DEBUGINFOD_TIMEOUT,
		 .takes = VALUE_REQUIRED,
		 .yields = true},
		{.name = "help", .code = 'h'},
		{.name = "version", .code = FLAG_VERSION},
		{0},
	};
	struct command_line line = {
		.argv = argv, .flags = flags, .operands_before_command = SIZE_MAX};
	const char *value;
	for (int flag; (flag = command_line_next(&line, &value)) != FLAGS_END;)
		if (!read_flag(request, flag, value))
			return false;
	return request->answer || read_operands(request, line.operand_count, argv + 1);
}

static char *with_pid(const char *pattern, pid_t pid)
{
	char *path = copy_of(pattern);
	for (char *mark; (mark = strstr(path, "%p"));) {
		char *filled = formatted("%.*s%d%s", (int)(mark - path), path, pid, mark + 2);
		free(path);
		path = filled;
	}
	return path;
}

/* One write for each record, since others may be appending too. */
static bool append_to_log(const char *pattern, pid_t pid, const json_t *records)
{
	char *path = with_pid(pattern, pid);
	int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
	bool good = fd >= 0;
	for (size_t i = 0; good && i < json_array_size(records); i++) {
		char *text = json_dumps(json_array_get(records, i), JSON_COMPACT);
		char *line = formatted("%s\n", text);
		good = write_all(fd, line, strlen(line));
		free(line);
		free(text);
	}
	if (!good)
		complain("cannot write %s: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
	free(path);
	return good;
}

static json_t *records_of(struct look *look, struct symbolizer *symbolizer, bool list_threads)
{
	const struct verdict *verdict = &look->verdict;
	json_t *records = json_array();
	records_name_waits(&look->tree, symbolizer);
	for (size_t i = 0; i < verdict->count; i++)
		json_array_append_new(
			records,
			record_of_deadlock(&look->tree, &verdict->deadlocks[i], symbolizer));
	if (list_threads || !verdict->count)
		json_array_append_new(records, record_of_threads(&look->tree, verdict->count > 0,
								 list_threads, symbolizer));
	records_add_notices(records, &look->tree);
	return records;
}

static bool report(const struct request *request, struct look *look)
{
	struct symbolizer *symbolizer = symbolizer_new(&request->paths);
	struct results *results = results_new(symbolizer, NULL);
	json_t *records = records_of(look, symbolizer, request->list_threads);
	char *user = request->core.path ? user_of_log(request->core.path) : NULL;
	for (size_t i = 0; i < json_array_size(records); i++) {
		if (user)
			json_object_set_new(json_array_get(records, i), "user", json_string(user));
		symbolize_record(symbolizer, json_array_get(records, i), 0);
	}
	free(user);
	bool logged =
		!request->log || append_to_log(request->log, look->tree.processes[0]->pid, records);
	for (size_t i = 0; i < json_array_size(records); i++)
		results_add(results, json_array_get(records, i), 0);
	json_t *document = results_document(results);
	bool written = output_write(&request->output, document);

	json_decref(document);
	json_decref(records);
	results_free(results);
	symbolizer_free(symbolizer);
	return logged && written;
}

/* Every module is kept open, in each of two snapshots. */
static void allow_many_files(void)
{
	struct rlimit files;
	if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
}

static bool spares_input(const struct request *request, const char *input)
{
	return !input || (output_spares(&request->output, input) &&
			  output_spares(&(struct output){.path = request->log}, input));
}

static int inspect(const struct request *request)
{
	struct look look = {0};
	allow_many_files();
	bool good = output_check(&request->output) && spares_input(request, request->core.path) &&
		    spares_input(request, request->core.executable) &&
		    (request->core.path ? look_at_core(&request->core, &look)
					: look_at_process(request->pid, &look)) &&
		    report(request, &look);
	int verdict = look.verdict.count ? EXIT_DEADLOCK : 0;
	look_free(&look);
	return good ? verdict : EXIT_TROUBLE;
}

int inspect_main(int argc, char **argv)
{
	struct request request = {.paths.debug_dirs = allocate((size_t)argc * sizeof(char *))};
	int status = EXIT_TROUBLE;
	if (read_request(&request, argv))
		status = request.answer ? (puts(request.answer), 0) : inspect(&request);
	free(request.paths.debug_dirs);
	return status;
}
