#include "report/cli/inspect.h"

#include "config.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/cli/output.h"
#include "report/hang/look.h"
#include "report/hang/records.h"
#include "report/results/results.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { EXIT_DEADLOCK = 66 };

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
	"Explain a process that is already hung, and leave it as it was.\n"
	"\n"
	"      --core=FILE      read a core file, from the kernel or gcore\n"
	"      --threads        list all threads even if there is a deadlock\n"
	"      --format=FORMAT  " FORMAT_NAMES "\n"
	"  -o, --output=PATH    write the report to PATH, not to stdout\n"
	"      --log=PATH       also append JSON Lines records to PATH (%p is the pid)\n"
	"      --debug-dir=DIR  also look for debug files in DIR; may be repeated\n"
	"      --sysroot=DIR    look for binaries under DIR first\n"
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

static bool read_operands(struct request *request, int count, char **words)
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

static bool read_flag(struct request *request, int flag, const char *word)
{
	switch (flag) {
	case 'c':
		request->core.path = optarg;
		return true;
	case 't':
		request->list_threads = true;
		return true;
	case 'f':
		return output_set_format(&request->output, optarg);
	case 'o':
		request->output.path = optarg;
		return true;
	case 'l':
		request->log = optarg;
		return true;
	case 'd':
		request->paths.debug_dirs[request->paths.debug_dir_count++] = optarg;
		return is_folder("--debug-dir", optarg);
	case 's':
		request->paths.sysroot = request->core.sysroot = optarg;
		return is_folder("--sysroot", optarg);
	case 'h':
	case 'v':
		request->answer = flag == 'h' ? usage : PACKAGE_STRING;
		return true;
	case ':':
		return complain("%s needs a value", word);
	default:
		if (optopt && strncmp(word, "--", 2) != 0)
			return complain("unknown flag '-%c'; see lockloop inspect --help", optopt);
		return complain("unknown flag '%s'; see lockloop inspect --help", word);
	}
}

static bool read_request(struct request *request, int argc, char **argv)
{
	static const struct option flags[] = {
		{"core", required_argument, NULL, 'c'},
		{"threads", no_argument, NULL, 't'},
		{"format", required_argument, NULL, 'f'},
		{"output", required_argument, NULL, 'o'},
		{"log", required_argument, NULL, 'l'},
		{"debug-dir", required_argument, NULL, 'd'},
		{"sysroot", required_argument, NULL, 's'},
		{"help", no_argument, NULL, 'h'},
		{"version", no_argument, NULL, 'v'},
		{0},
	};
	for (int flag; (flag = getopt_long(argc, argv, ":o:h", flags, NULL)) != -1;)
		if (!read_flag(request, flag, argv[optind - 1]))
			return false;
	return request->answer || read_operands(request, argc - optind, argv + optind);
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

static bool report(const struct request *request, const struct snapshot *snapshot,
		   const struct knots *knots)
{
	struct symbolizer *symbolizer = symbolizer_new(&request->paths);
	struct results *results = results_new(symbolizer, NULL);
	json_t *records = inspection_records(snapshot, knots, symbolizer, request->list_threads);
	bool logged = !request->log || append_to_log(request->log, snapshot->pid, records);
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
	struct snapshot snapshot = {0};
	struct knots knots = {0};
	allow_many_files();
	bool good = output_check(&request->output) && spares_input(request, request->core.path) &&
		    spares_input(request, request->core.executable) &&
		    (request->core.path ? look_at_core(&request->core, &snapshot, &knots)
					: look_at_process(request->pid, &snapshot, &knots)) &&
		    report(request, &snapshot, &knots);
	int verdict = knots.count ? EXIT_DEADLOCK : 0;
	knots_free(&knots);
	snapshot_free(&snapshot);
	return good ? verdict : EXIT_TROUBLE;
}

int inspect_main(int argc, char **argv)
{
	struct request request = {.paths.debug_dirs = allocate((size_t)argc * sizeof(char *))};
	int status = EXIT_TROUBLE;
	if (read_request(&request, argc, argv))
		status = request.answer ? (puts(request.answer), 0) : inspect(&request);
	free(request.paths.debug_dirs);
	return status;
}
