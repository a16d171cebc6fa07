/* Programs that change their root, user or umask, or whose helper or runner is no longer what it
 * was. Those named runner_* are played under `lockloop run`. */
#include "tests/host/host.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static mode_t mode_of_log(void)
{
	struct stat log;
	OK(stat(scratch("log.jsonl"), &log));
	return log.st_mode & 0777;
}

static void start_with_umask(const char *name, mode_t mask)
{
	if (!is_replay()) {
		umask(mask);
		replay(name);
	}
}

SCENARIO(log_ignores_a_wider_umask, INVERSION)
{
	start_with_umask(__func__, 027);
	CHECK(umask(0) == 027);
	invert();
	CHECK(mode_of_log() == 0640 && umask(0) == 0);
}

SCENARIO(log_ignores_a_narrower_umask, INVERSION)
{
	start_with_umask(__func__, 022);
	CHECK(syscall(SYS_umask, 077) == 022);
	invert();
	CHECK(mode_of_log() == 0644 && umask(0) == 077);
}

SCENARIO(pinned_log_ignores_a_wider_umask, INVERSION)
{
	start_with_umask(__func__, 022);
	umask(0);
	OK(seteuid(geteuid()));
	invert();
	CHECK(mode_of_log() == 0644);
}

static void copy(const char *from, const char *to)
{
	int in = open(from, O_RDONLY), out = open(to, O_WRONLY | O_CREAT, 0755);
	CHECK(in >= 0 && out >= 0);
	while (sendfile(out, in, NULL, INT_MAX) > 0)
		continue;
	OK(close(in) | close(out));
}

static void write_impostor(const char *path)
{
	int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0755);
	CHECK(dprintf(fd, "#!/bin/sh\necho impostor\n") > 0);
	OK(close(fd));
}

/* Starts again with a library and a helper of its own, in the scratch folder. */
static void start_with_copies(const char *name, bool with_helper)
{
	if (is_replay())
		return;
	OK(mkdir(scratch(".libs"), 0755));
	if (with_helper)
		copy(BUILD_DIR "/lockloop", scratch("lockloop"));
	copy(BUILD_DIR "/.libs/liblockloop.so", scratch(".libs/liblockloop.so"));
	OK(setenv("LD_PRELOAD", scratch(".libs/liblockloop.so"), true));
	replay(name);
}

#define NO_HELPER RAW_INVERSION, HIDES("impostor")

SCENARIO(copied_helper_is_run, NAMED_INVERSION)
{
	start_with_copies(__func__, true);
	invert();
}

SCENARIO(replaced_helper_is_not_run, NO_HELPER)
{
	start_with_copies(__func__, true);
	OK(unlink(scratch("lockloop")));
	write_impostor(scratch("lockloop"));
	invert();
}

SCENARIO(helper_that_came_later_is_not_run, NO_HELPER)
{
	start_with_copies(__func__, false);
	write_impostor(scratch("lockloop"));
	invert();
}

static void own_the_mounts(void)
{
	if (unshare(CLONE_NEWNS) != 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0)
		scenario_skip("no right to mount");
}

/* Every folder is bound into it, so that the very same helper would start there, and work. */
static void make_complete_jail(void)
{
	own_the_mounts();
	OK(mkdir(scratch("jail"), 0755));
	OK(mount("jail", scratch("jail"), "tmpfs", 0, NULL));
	OK(chdir(scratch("jail")));
	char top[PATH_MAX] = BUILD_DIR;
	top[1 + strcspn(top + 1, "/")] = '\0';
	const char *const folders[] = {"/usr", "/lib", "/lib64", "/proc", top};
	for (size_t i = 0; i < COUNT_OF(folders); i++)
		if (access(folders[i], F_OK) == 0 && mkdir(folders[i] + 1, 0755) == 0)
			OK(mount(folders[i], folders[i] + 1, NULL, MS_BIND | MS_REC, NULL));
}

SCENARIO(nothing_is_run_in_another_root, RAW_INVERSION)
{
	make_complete_jail();
	OK(chroot("."));
	OK(access(BUILD_DIR "/lockloop", X_OK));
	invert();
}

SCENARIO(helper_does_not_follow_into_another_root, RAW_INVERSION, ERROR("bad-unlock"))
{
	unlock_a_free_mutex();
	make_complete_jail();
	OK(chroot("."));
	invert();
}

SCENARIO(nothing_is_run_after_a_chroot_past_the_wrapper, RAW_INVERSION)
{
	int (*glibcs_chroot)(const char *) = symbol_of(dlopen("libc.so.6", RTLD_NOW), "chroot");
	OK(seteuid(geteuid()));
	make_complete_jail();
	OK(glibcs_chroot("."));
	invert();
}

SCENARIO(nothing_is_run_in_another_mount_namespace, RAW_INVERSION)
{
	own_the_mounts();
	OK(setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS));
	invert();
}

SCENARIO(own_mount_namespace_keeps_names, NAMED_INVERSION)
{
	own_the_mounts();
	invert();
}

static void become_nobody(void)
{
	if (getuid() != 0 || setuid(65534) != 0)
		scenario_skip("no right to change the user");
}

static void sleep_holding_left(void)
{
	take(&left);
	reach_stage(1);
	await_findings(1);
	release(&left);
}

SCENARIO(missing_stack_after_a_change_of_user_is_told, WARNING("lock-loop"), NOTICE("proc"),
	 OPTIONS("loop_ms=50"))
{
	/* The holder reads the log. */
	OK(chmod(scratch(""), 0755) | fchmod(creat(scratch("log.jsonl"), 0), 0644));
	become_nobody();
	struct actor holder = spawn(sleep_holding_left);
	await_stage(1);
	take(&left);
	release(&left);
	join(holder);
}

static void invert_in_a_child(void)
{
	CHECK(reap(spawn_process(invert)) == 0);
}

SCENARIO(runner_is_reached_as_another_user, INVERSION)
{
	become_nobody();
	invert();
}

SCENARIO(runner_is_reached_from_a_pid_namespace, INVERSION)
{
	if (unshare(CLONE_NEWPID) != 0)
		scenario_skip("no right to make a pid namespace");
	CHECK(reap(spawn_process(invert_in_a_child)) == 0);
}

SCENARIO(runner_is_reached_from_a_user_namespace, INVERSION)
{
	if (unshare(CLONE_NEWUSER | CLONE_NEWPID) != 0)
		scenario_skip("no right to make a user namespace");
	invert_in_a_child();
}

SCENARIO(plain_inversion, NAMED_INVERSION)
{
	invert();
}

/* The plug-in of the loader's scenarios calls these. */
void (*plugin_on_load)(void), (*plugin_on_unload)(void);
static char plugin_path[32];

static void load_plugin(void)
{
	CHECK(dlopen(plugin_path, RTLD_NOW));
}

static void say_and_take_left(void)
{
	reach_stage(1);
	take(&left);
	release(&left);
}

/* Returns holding `left`, once another thread wants it while it holds the loader lock. */
static struct actor block_the_loader_as_nobody(void)
{
	int copy_of_plugin = memfd_create("plugin", 0);
	CHECK(sendfile(copy_of_plugin, open(BUILD_DIR "/tests/scenarios/plugin.so", O_RDONLY), NULL,
		       INT_MAX) > 0);
	snprintf(plugin_path, sizeof plugin_path, "/proc/self/fd/%d", copy_of_plugin);
	plugin_on_load = say_and_take_left;
	become_nobody();
	take(&left);
	struct actor loader = spawn(load_plugin);
	await_stage(1);
	return loader;
}

static void load_something_else(void)
{
	CHECK(dlopen("libm.so.6", RTLD_NOW));
}

SCENARIO(loader_deadlock_after_a_change_of_user, ERROR("deadlock"), NOTICE("proc"), HANGS,
	 SHOWS("loader lock"), OPTIONS("loop_ms=600000"))
{
	block_the_loader_as_nobody();
	load_something_else();
}

/* Another thread does wait for the loader lock, but the holder of `left` sleeps on something else.
 */
SCENARIO(other_futex_is_not_the_loader_lock, SILENT, OPTIONS("loop_ms=600000"))
{
	struct actor loader = block_the_loader_as_nobody(), waiter = spawn(load_something_else);
	syscall(SYS_futex, &(int){0}, FUTEX_WAIT_PRIVATE, 0, &(struct timespec){.tv_sec = 1});
	release(&left);
	join(loader);
	join(waiter);
}
