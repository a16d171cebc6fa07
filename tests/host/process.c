/* What the process can see of itself, and checking after it has forked or confined itself. */
#include "tests/host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NOBODY = 65534 };

/* The fork makes the checker read /proc. */
static void report_in_several_ways(void)
{
	errno = EXDEV;
	invert();
	take(&left);
	pid_t child = spawn_process(nest_new_locks);
	release(&left);
	CHECK(errno == EXDEV && reap(child) == 0);
}
#define SEVERAL_REPORTS NAMED_INVERSION, NOTE("fork-while-locked")

SCENARIO(descriptors_are_the_programs_own, SEVERAL_REPORTS)
{
	closefrom(3);
	report_in_several_ways();
	CHECK(open("/dev/null", O_RDONLY) == 3 && entries_in("/proc/self/fd") == 5);
}

SCENARIO(no_thread_stays, SEVERAL_REPORTS)
{
	report_in_several_ways();
	CHECK(entries_in("/proc/self/task") == 1);
}

SCENARIO(record_locks_survive, SEVERAL_REPORTS)
{
	int fd = open(scratch("locked"), O_RDWR | O_CREAT, 0600);
	struct flock whole = {.l_type = F_WRLCK};
	OK(fcntl(fd, F_SETLK, &whole));
	report_in_several_ways();
	OK(fcntl(fd, F_OFD_GETLK, &whole));
	CHECK(whole.l_type == F_WRLCK && whole.l_pid == getpid());
}

static atomic_int children, stop;

static void count_child(int number)
{
	(void)number;
	children++;
}

static void look_for_children(void)
{
	while (!stop)
		CHECK(waitpid(-1, NULL, WNOHANG) == -1 && errno == ECHILD);
}

SCENARIO(no_child_is_seen, NAMED_INVERSION)
{
	signal(SIGCHLD, count_child);
	struct actor reaper = spawn(look_for_children);
	invert();
	stop = true;
	join(reaper);
	CHECK(children == 0 && waitpid(-1, NULL, WNOHANG | __WALL) == -1);
}

SCENARIO(sigchld_is_ignored, NAMED_INVERSION)
{
	signal(SIGCHLD, SIG_IGN);
	invert();
	CHECK(signal(SIGCHLD, SIG_DFL) == SIG_IGN);
}

static void churn(void)
{
	while (!stop) {
		nest_new_locks();
		run_in_thread(nest_new_locks);
	}
}

static void churn_alone(void)
{
	while (!stop)
		nest_new_locks();
}

static void use_threads(void)
{
	nest(&left, &right);
	run_in_thread(nest_new_locks);
}

static void fork_often(void)
{
	for (int i = 0; i < 40; i++)
		CHECK(reap(spawn_process(use_threads)) == 0);
}

SCENARIO(forks_under_load, NAMED_INVERSION)
{
	struct actor one = spawn(churn), other = spawn(churn_alone);
	run_together(fork_often, fork_often);
	CHECK(reap(spawn_process(invert)) == 0);
	stop = true;
	join(one);
	join(other);
}

SCENARIO(fork_without_handlers_under_load, NAMED_INVERSION)
{
	struct actor busy = spawn(churn_alone);
	for (int i = 0; i <= 50; i++) {
		pid_t child = _Fork();
		if (child == 0) {
			(i < 50 ? nest_new_locks : invert)();
			_exit(0);
		}
		CHECK(reap(child) == 0);
	}
	stop = true;
	join(busy);
}

static pid_t cloning_parent;

static void hold_right_until_stage_2(void)
{
	take(&right);
	reach_stage(1);
	await_stage(2);
	release(&right);
}

static int outlive_parent_and_use_threads(void *unused)
{
	(void)unused;
	while (kill(cloning_parent, 0) == 0)
		pass_time(1);
	take(&left);
	struct actor other = spawn(hold_right_until_stage_2);
	await_stage(1);
	release(&left);
	reach_stage(2);
	join(other);
	invert();
	reach_stage(3);
	return 0;
}

static void clone_and_exit(void)
{
	static _Alignas(16) char stack[1 << 18];
	cloning_parent = getpid();
	CHECK(clone(outlive_parent_and_use_threads, stack + sizeof stack, SIGCHLD, NULL) > 0);
}

/* As container tools do. No fork handler runs. */
SCENARIO(child_of_clone_outlives_its_parent, NAMED_INVERSION)
{
	alarm(10);
	CHECK(reap(spawn_process(clone_and_exit)) == 0);
	await_stage(3);
}

static pthread_once_t once = PTHREAD_ONCE_INIT;

static void initialise_slowly(void)
{
	reach_stage(1);
	await_stage(2);
}

static void run_once_slowly(void)
{
	OK(pthread_once(&once, initialise_slowly));
}

static void invert_once(void)
{
	OK(pthread_once(&once, invert));
}

SCENARIO(child_runs_an_interrupted_once_again, NAMED_INVERSION)
{
	struct actor initialiser = spawn(run_once_slowly);
	await_stage(1);
	CHECK(reap(spawn_process(invert_once)) == 0);
	reach_stage(2);
	join(initialiser);
}

static ssize_t lock_while_flushing(void *cookie, const char *bytes, size_t size)
{
	(void)cookie, (void)bytes;
	reach_stage(1);
	await_blocked(getpid());
	nest_new_locks();
	return (ssize_t)size;
}

static void flush_everything(void)
{
	FILE *stream =
		fopencookie(NULL, "w", (cookie_io_functions_t){.write = lock_while_flushing});
	CHECK(stream && fputc('x', stream) == 'x');
	OK(fflush(NULL));
}

/* fork waits for the list of streams while it holds the checker's own lock. */
SCENARIO(fork_waits_for_a_thread_that_locks, NAMED_INVERSION)
{
	struct actor flusher = spawn(flush_everything);
	await_stage(1);
	CHECK(reap(spawn_process(nest_new_locks)) == 0);
	join(flusher);
	invert();
}

static void take_left(void)
{
	take(&left);
}

static void release_left(void)
{
	release(&left);
}

SCENARIO(fork_handlers_take_locks, NAMED_INVERSION)
{
	OK(pthread_atfork(take_left, release_left, release_left));
	CHECK(reap(spawn_process(invert)) == 0);
}

static FRAME pid_t vfork_and_reset_handler(void)
{
	/* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
	pid_t child = vfork();
	if (child == 0) {
		signal(SIGUSR1, SIG_DFL);
		execl("/no such program", "none", NULL);
		_exit(5);
	}
	/* NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */
	return child;
}

SCENARIO(vfork_child_leaves_its_parent_alone, NAMED_INVERSION, LOGS("\"type\":\"repeats\""),
	 ERROR("bad-unlock"))
{
	signal(SIGUSR1, count_child);
	take(&left);
	CHECK(reap(vfork_and_reset_handler()) == 5);
	release(&left);
	OK(raise(SIGUSR1));
	CHECK(children == 1);
	invert();
	for (volatile int i = 0; i < 3; i++)
		unlock_a_free_mutex();
}

SCENARIO(exec_starts_afresh, WARNINGS(2, "order-inversion"))
{
	invert();
	if (!is_replay())
		replay(__func__);
	CHECK(status_figure("SigBlk:") == 0 && waitpid(-1, NULL, WNOHANG | __WALL) == -1);
}

SCENARIO(spawned_program_is_watched, NAMED_INVERSION)
{
	char *const argv[] = {"process", "sigchld_is_ignored", NULL};
	pid_t child;
	take(&left);
	OK(posix_spawn(&child, "/proc/self/exe", NULL, NULL, argv, environ));
	release(&left);
	CHECK(reap(child) == 0);
}

SCENARIO(relative_paths_outlive_chdir_and_clearenv, NAMED_INVERSION)
{
	if (!is_replay()) {
		OK(chdir(scratch("")));
		OK(symlink(BUILD_DIR "/.libs", "libraries"));
		OK(setenv("LD_PRELOAD", "libraries/liblockloop.so", true));
		OK(setenv("LOCKLOOP_OPTIONS", "log=log.jsonl", true));
		replay(__func__);
	}
	OK(chdir("/"));
	OK(clearenv());
	invert();
}

static void become_nobody(void)
{
	if (getuid() != 0 || setgroups(0, NULL) != 0 || setgid(NOBODY) != 0 || setuid(NOBODY) != 0)
		scenario_skip("no right to change the user");
}

SCENARIO(chroot_to_an_empty_folder, RAW_INVERSION, SHOWS("tests/host/process+0x"))
{
	OK(mkdir(scratch("jail"), 0755));
	if (chroot(scratch("jail")) != 0)
		scenario_skip("no right to chroot");
	OK(chdir("/"));
	invert();
}

/* The log's folder is closed to other users. */
SCENARIO(privileges_are_dropped, INVERSION, SHOWS("lock order inversion"))
{
	struct actor busy = spawn(churn_alone);
	become_nobody();
	invert();
	stop = true;
	join(busy);
}

SCENARIO(no_process_can_be_made, RAW_INVERSION)
{
	if (getuid() == 0)
		become_nobody();
	OK(setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}));
	errno = EXDEV;
	invert();
	CHECK(errno == EXDEV);
}

SCENARIO(every_descriptor_is_closed, INVERSION, NOTICE("output"))
{
	closefrom(0);
	invert();
	CHECK(open("/dev/null", O_RDONLY) == 0);
}

SCENARIO(every_descriptor_is_in_use, NAMED_INVERSION)
{
	OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, 32}));
	while (dup(STDIN_FILENO) >= 0)
		continue;
	invert();
}

SCENARIO(descriptors_are_reused_after_a_change_of_user, NAMED_INVERSION)
{
	OK(seteuid(geteuid()));
	closefrom(3);
	int data = open(scratch("data"), O_RDWR | O_CREAT, 0600);
	for (int fd = 1000; fd < 1024; fd++)
		dup2(data, fd);
	invert();
	CHECK(lseek(data, 0, SEEK_END) == 0);
}
