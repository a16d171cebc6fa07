/* The helper that stays to serve later findings, and the bound on the text about one place. */
#include "tests/host/host.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define TWO_FINDINGS NAMED_INVERSION, ERROR("bad-unlock"), STACK("unlock_a_free_mutex")

static bool has_argument(const char *process, const char *wanted)
{
	char path[300], arguments[4096];
	snprintf(path, sizeof path, "/proc/%s/cmdline", process);
	int fd = open(path, O_RDONLY);
	ssize_t size = read(fd, arguments, sizeof arguments);
	close(fd);
	return size > 0 && memmem(arguments, (size_t)size, wanted, strlen(wanted) + 1);
}

/* 0 if none has stayed for that program. */
static pid_t helper_of(pid_t program)
{
	char flag[32];
	snprintf(flag, sizeof flag, "--stay=%d", program);
	DIR *processes = opendir("/proc");
	CHECK(processes);
	pid_t found = 0;
	for (const struct dirent *entry; !found && (entry = readdir(processes));)
		if (has_argument(entry->d_name, flag))
			found = (pid_t)strtol(entry->d_name, NULL, 10);
	closedir(processes);
	return found;
}

static pid_t own_helper(void)
{
	if (status_figure("Seccomp:") || syscall(SYS_pidfd_open, getpid(), 0) < 0)
		scenario_skip("a helper may not stay here");
	pid_t helper = helper_of(getpid());
	CHECK(helper);
	return helper;
}

static void await_end_of_helper(pid_t program)
{
	while (helper_of(program))
		pass_time(5);
}

static bool has_no_child(void)
{
	return waitpid(-1, NULL, WNOHANG | __WALL) == -1 && errno == ECHILD;
}

SCENARIO(one_helper_serves_every_finding, TWO_FINDINGS)
{
	invert();
	pid_t helper = own_helper();
	CHECK(has_no_child() && getsid(helper) != getsid(0));
	/* Stopped, it would hold the next finding up; so the finding goes to it. */
	OK(kill(helper, SIGSTOP));
	struct actor reporter = spawn(unlock_a_free_mutex);
	pass_time(300);
	CHECK(count_in_file(STDERR_FILENO, "SUMMARY") == 1);
	OK(kill(helper, SIGCONT));
	join(reporter);
	CHECK(count_in_file(STDERR_FILENO, "SUMMARY") == 2 && helper_of(getpid()) == helper);
}

SCENARIO(later_finding_is_shown_before_a_crash, TWO_FINDINGS, EXITS(137))
{
	invert();
	unlock_a_free_mutex();
	raise(SIGKILL);
}

SCENARIO(later_deadlock_is_shown_before_the_exit, NAMED_INVERSION, ERROR("recursive-lock"), HANGS,
	 MATCHES("SUMMARY.*SUMMARY"), HIDES("no names"))
{
	invert();
	take(&left);
	take(&left);
}

static void invert_and_be_killed(void)
{
	invert();
	own_helper();
	raise(SIGKILL);
}

SCENARIO(helper_ends_with_the_program, NAMED_INVERSION)
{
	pid_t child = spawn_process(invert_and_be_killed);
	int status = reap(child);
	if (status != 128 + SIGKILL)
		_exit(status);
	await_end_of_helper(child);
}

SCENARIO(helper_keeps_no_pipe_open, NAMED_INVERSION)
{
	int ends[2];
	OK(pipe(ends));
	CHECK(dup2(ends[1], STDOUT_FILENO) == STDOUT_FILENO);
	invert();
	OK(close(ends[1]) | close(STDOUT_FILENO));
	CHECK(read(ends[0], &(char){0}, 1) == 0);
}

SCENARIO(killed_helper_is_replaced, TWO_FINDINGS)
{
	invert();
	OK(kill(own_helper(), SIGTERM));
	await_end_of_helper(getpid());
	unlock_a_free_mutex();
	own_helper();
}

SCENARIO(helper_leaves_when_rights_are_given_up, NAMED_INVERSION)
{
	invert();
	own_helper();
	OK(seteuid(geteuid()));
	await_end_of_helper(getpid());
}

SCENARIO(subreaper_gets_no_child, TWO_FINDINGS)
{
	if (!is_replay()) {
		OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
		replay(__func__);
	}
	invert();
	unlock_a_free_mutex();
	CHECK(has_no_child());
}

SCENARIO(subreaper_gets_no_grandchild, NAMED_INVERSION)
{
	OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
	CHECK(reap(spawn_process(invert)) == 0 && has_no_child());
}

SCENARIO(later_finding_is_suppressed, NAMED_INVERSION, HIDES("free lock"))
{
	if (!is_replay()) {
		char options[8192];
		CHECK(dprintf(creat(scratch("rules"), 0600), "bad-unlock:unlock_a_free_mutex\n") >
		      0);
		snprintf(options, sizeof options, "%s:suppressions=%s", getenv("LOCKLOOP_OPTIONS"),
			 scratch("rules"));
		OK(setenv("LOCKLOOP_OPTIONS", options, true));
		replay(__func__);
	}
	invert();
	unlock_a_free_mutex();
}

static FRAME void unlock_below(int frames)
{
	if (frames > 0)
		unlock_below(frames - 1);
	else
		unlock_a_free_mutex();
}

static void unlock_by_twenty_paths(void)
{
	for (int frames = 0; frames < 20; frames++)
		unlock_below(frames);
	invert();
	CHECK(count_in_file(STDERR_FILENO, "SUMMARY: lockloop: bad-unlock") == 10);
	CHECK(count_in_file(STDERR_FILENO, "no more will be") == 1);
}

SCENARIO(text_about_one_place_is_bounded, ERRORS(20, "bad-unlock"), NAMED_INVERSION,
	 SHOWS("the log has them all"))
{
	unlock_by_twenty_paths();
}

SCENARIO(text_without_names_is_bounded, ERRORS(20, "bad-unlock"), RAW_INVERSION,
	 SHOWS("SUMMARY: lockloop: order-inversion"))
{
	/* No helper is run once the root is in doubt. */
	CHECK(setns(-1, 0) == -1);
	unlock_by_twenty_paths();
}
