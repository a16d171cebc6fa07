/* Reports where the way out is closed, broken, full or shared, and where the helper is missing. */
#include "tests/host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* The second report shows that a loss is said once. */
static void report_twice(void)
{
	errno = EXDEV;
	invert();
	unlock_a_free_mutex();
	sigset_t pending;
	CHECK(errno == EXDEV && sigpending(&pending) == 0 && sigisemptyset(&pending));
}
#define TEXT_IS_LOST INVERSION, ERROR("bad-unlock"), NOTICE("output"), LOGS("text reports are lost")

static void make_stderr(int fd)
{
	CHECK(fd >= 0 && dup2(fd, STDERR_FILENO) == STDERR_FILENO);
}

static void break_stderr(void)
{
	int ends[2];
	OK(pipe(ends));
	OK(close(ends[0]));
	make_stderr(ends[1]);
}

static void fill(int fd)
{
	static const char page[4096];
	OK(fcntl(fd, F_SETFL, O_NONBLOCK));
	while (write(fd, page, sizeof page) > 0)
		continue;
	OK(fcntl(fd, F_SETFL, 0));
}

SCENARIO(stderr_is_closed, TEXT_IS_LOST)
{
	OK(close(STDERR_FILENO));
	report_twice();
}

SCENARIO(stderr_is_a_broken_pipe, TEXT_IS_LOST)
{
	break_stderr();
	report_twice();
}

SCENARIO(stderr_is_a_broken_socket, TEXT_IS_LOST)
{
	int ends[2];
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	OK(close(ends[0]));
	make_stderr(ends[1]);
	report_twice();
}

SCENARIO(stderr_is_broken_and_no_process_can_be_made, TEXT_IS_LOST)
{
	if (getuid() == 0 && setuid(65534) != 0)
		scenario_skip("no right to change the user");
	OK(setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}));
	break_stderr();
	report_twice();
}

SCENARIO(stderr_is_a_full_disk, TEXT_IS_LOST, LOGS("No space left"))
{
	make_stderr(open("/dev/full", O_WRONLY));
	report_twice();
}

SCENARIO(stderr_is_a_full_pipe, TEXT_IS_LOST, LOGS("nobody is reading"))
{
	int ends[2];
	OK(pipe(ends));
	fill(ends[1]);
	make_stderr(ends[1]);
	report_twice();
	CHECK(!(fcntl(STDERR_FILENO, F_GETFL) & O_NONBLOCK));
}

SCENARIO(descriptor_2_is_the_programs_data, TEXT_IS_LOST)
{
	OK(close(STDERR_FILENO));
	CHECK(open(scratch("data"), O_RDWR | O_CREAT | O_CLOEXEC, 0600) == STDERR_FILENO);
	report_twice();
	CHECK(lseek(STDERR_FILENO, 0, SEEK_END) == 0);
}

static const char *log_path(void)
{
	const char *path = getenv("SCENARIO_LOG");
	CHECK(path);
	return path;
}

static void report_with_a_bad_log(void)
{
	report_twice();
	CHECK(count_in_file(STDERR_FILENO, "log records are lost") == 1);
	OK(remove(log_path()));
}
#define LOG_IS_LOST(cause) SHOWS(cause), STACK("take nest invert"), SHOWS("unlock of a free lock")

SCENARIO(log_is_on_a_full_disk, LOG_IS_LOST("No space left"))
{
	OK(symlink("/dev/full", log_path()));
	report_with_a_bad_log();
}

SCENARIO(log_is_a_folder, LOG_IS_LOST("Is a directory"))
{
	OK(mkdir(log_path(), 0700));
	report_with_a_bad_log();
}

SCENARIO(log_is_a_pipe_without_a_reader, LOG_IS_LOST("No such device"))
{
	OK(mkfifo(log_path(), 0600));
	report_with_a_bad_log();
}

SCENARIO(log_is_a_full_pipe, LOG_IS_LOST("nobody is reading"))
{
	OK(mkfifo(log_path(), 0600));
	fill(open(log_path(), O_RDWR));
	report_with_a_bad_log();
}

SCENARIO(log_is_at_the_file_size_limit, LOG_IS_LOST("File too large"))
{
	enum { LIMIT = 1 << 20 };
	OK(ftruncate(open(log_path(), O_WRONLY | O_CREAT, 0600), LIMIT));
	OK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){LIMIT, LIMIT}));
	report_with_a_bad_log();
}

SCENARIO(text_file_cannot_be_opened, TEXT_IS_LOST, STACK("take nest invert"),
	 OPTIONS("text=/no such folder/text"))
{
	report_twice();
	CHECK(count_in_file(STDERR_FILENO, "text reports are lost") == 1);
}

SCENARIO(finding_is_logged_before_the_call_returns, NAMED_INVERSION, EXITS(137))
{
	invert();
	raise(SIGKILL);
}

static void crash_when_logged(void)
{
	await_findings(1);
	raise(SIGKILL);
}

/* The text comes later than the record, from a helper that the death must not cut off. */
SCENARIO(report_outlives_a_killed_process, NAMED_INVERSION)
{
	pid_t child = fork();
	if (child == 0) {
		spawn(crash_when_logged);
		invert();
		sleep_for_ever();
	}
	CHECK(reap(child) == 128 + SIGKILL);
	while (!count_in_file(STDERR_FILENO, "SUMMARY"))
		pass_time(1);
}

enum { WRITERS = 12 };

/* Deep stacks make a record and its text much longer than a pipe takes in one piece. */
static FRAME void invert_below(int frames)
{
	if (frames > 0)
		invert_below(frames - 1);
	else
		invert();
}

static void invert_with_the_others(void)
{
	meet(WRITERS);
	invert_below(100);
}

static void start_writers(void)
{
	for (int i = 0; i < WRITERS; i++)
		spawn_process(invert_with_the_others);
}

static void reap_writers(void)
{
	for (int i = 0; i < WRITERS; i++) {
		int status;
		CHECK(wait(&status) > 0 && status == 0);
	}
}

SCENARIO(processes_share_a_log, WARNINGS(12, "order-inversion"))
{
	start_writers();
	reap_writers();
}

/* The driver then reads the copy, and fails on any line that is not one record. */
SCENARIO(processes_share_a_pipe_as_their_log, WARNINGS(12, "order-inversion"))
{
	OK(mkfifo(log_path(), 0600));
	int from = open(log_path(), O_RDONLY | O_NONBLOCK), kept_open = open(log_path(), O_WRONLY);
	int to = open(scratch("copy"), O_WRONLY | O_CREAT, 0600);
	CHECK(fcntl(from, F_SETPIPE_SZ, 4096) > 0 && fcntl(from, F_SETFL, 0) == 0);
	start_writers();
	OK(close(kept_open));
	char bytes[512];
	for (ssize_t got; (got = read(from, bytes, sizeof bytes)) > 0;)
		CHECK(write(to, bytes, (size_t)got) == got);
	reap_writers();
	OK(rename(scratch("copy"), log_path()));
}

SCENARIO(processes_share_a_pipe_as_their_stderr, WARNINGS(12, "order-inversion"))
{
	int ends[2], original = dup(STDERR_FILENO), reports = 0;
	OK(pipe(ends));
	CHECK(fcntl(ends[0], F_SETPIPE_SZ, 4096) > 0);
	make_stderr(ends[1]);
	start_writers();
	make_stderr(original);
	OK(close(ends[1]));
	FILE *text = fdopen(ends[0], "r");
	bool in_report = false;
	for (char line[1024]; fgets(line, sizeof line, text);) {
		bool begins = strstr(line, "lockloop: warning"), ends_one = strstr(line, "SUMMARY");
		CHECK(!(begins && in_report) && !(ends_one && !in_report));
		in_report = begins || (in_report && !ends_one);
		reports += ends_one;
	}
	reap_writers();
	CHECK(reports == WRITERS);
}

static void write_script(const char *path, const char *command)
{
	int fd = open(path, O_WRONLY | O_CREAT, 0700);
	CHECK(dprintf(fd, "#!/bin/sh\n%s\n", command) > 0);
	OK(close(fd));
}

/* Beside .libs is where a library that is not installed looks for its helper. */
static void preload_a_copy(void)
{
	OK(mkdir(scratch(".libs"), 0700));
	const char *copy = scratch(".libs/liblockloop.so");
	int from = open(BUILD_DIR "/.libs/liblockloop.so", O_RDONLY);
	int to = open(copy, O_WRONLY | O_CREAT, 0700);
	while (sendfile(to, from, NULL, INT_MAX) > 0)
		continue;
	OK(close(to));
	OK(setenv("LD_PRELOAD", copy, true));
}

SCENARIO(helper_is_missing_and_path_is_not_searched, RAW_INVERSION, HIDES("impostor"),
	 SHOWS("tests/host/output+0x"))
{
	if (!is_replay()) {
		preload_a_copy();
		OK(mkdir(scratch("path"), 0700) | chdir(scratch("path")));
		write_script("lockloop", "echo impostor");
		OK(setenv("PATH", scratch("path"), true));
		replay(__func__);
	}
	invert();
}

SCENARIO(helper_is_found_without_path, NAMED_INVERSION, ENVIRONMENT("PATH=/no such folder"))
{
	invert();
}

SCENARIO(helper_crashes, RAW_INVERSION, HIDES("half a report"))
{
	if (!is_replay()) {
		preload_a_copy();
		write_script(scratch("lockloop"), "echo half a report; kill -KILL $$");
		replay(__func__);
	}
	invert();
}
