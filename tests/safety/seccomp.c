/* Programs under seccomp filters: none is killed, and each gets its findings out. Those named
 * confined_* are also played under `lockloop run`. */
#include "tests/host/host.h"
#include "tests/safety/filters.h"

#include <errno.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define UNNAMED_INVERSION RAW_INVERSION, SHOWS("A seccomp filter may forbid it")

static void give_up_new_privileges(void)
{
	OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
}

static void install(const struct sock_fprog *filter)
{
	give_up_new_privileges();
	if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, filter) != 0)
		scenario_skip("no seccomp here");
}

static struct sock_fprog *against_clone(uint32_t action)
{
	return filter_of(CALLS(SYS_clone, SYS_clone3), action, SECCOMP_RET_ALLOW);
}

/* Like a container's: what it forbids merely fails. */
static struct sock_fprog *lenient_filter(void)
{
	return filter_of(CALLS(SYS_reboot, SYS_clone3), SECCOMP_RET_ERRNO | ENOSYS,
			 SECCOMP_RET_ALLOW);
}

SCENARIO(confined_by_prctl, UNNAMED_INVERSION)
{
	install(against_clone(SECCOMP_RET_KILL_PROCESS));
	invert();
}

SCENARIO(confined_as_libseccomp_does, UNNAMED_INVERSION)
{
	give_up_new_privileges();
	CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_STRICT, 1, NULL) == -1);
	CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, NULL) == -1);
	if (syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC,
		    against_clone(SECCOMP_RET_KILL_THREAD)) != 0)
		scenario_skip("no seccomp here");
	invert();
}

SCENARIO(confined_with_a_trap, UNNAMED_INVERSION)
{
	install(against_clone(SECCOMP_RET_TRAP));
	invert();
}

SCENARIO(confined_before_exec, UNNAMED_INVERSION)
{
	if (!is_replay()) {
		install(against_clone(SECCOMP_RET_KILL_PROCESS));
		replay(__func__);
	}
	invert();
}

/* As sandboxes do that list the advice which their program gives. */
static struct sock_fprog *against_populating(void)
{
	static struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_madvise, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
		BPF_JUMP(BPF_JMP | BPF_JEQ, MADV_POPULATE_WRITE, 0, 1),
		BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
		BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
	static struct sock_fprog program = {sizeof code / sizeof *code, code};
	return &program;
}

static void grow_the_graph(void)
{
	enum { ROWS = 10000 };
	static pthread_mutex_t rows[ROWS];
	for (int row = 0; row < ROWS; row++)
		nest(&rows[row], &left);
}

SCENARIO(memory_grows_under_a_filter, SILENT)
{
	install(against_populating());
	grow_the_graph();
}

SCENARIO(memory_grows_under_a_filter_from_before_exec, SILENT)
{
	if (!is_replay()) {
		install(against_populating());
		replay(__func__);
	}
	grow_the_graph();
}

SCENARIO(confined_to_writing, UNNAMED_INVERSION)
{
	install(filter_of(CALLS(SYS_write, SYS_mmap, SYS_exit_group), SECCOMP_RET_ALLOW,
			  SECCOMP_RET_KILL_PROCESS));
	invert();
}

SCENARIO(confined_without_sockets_or_processes, UNNAMED_INVERSION)
{
	install(filter_of(CALLS(SYS_socket, SYS_clone), SECCOMP_RET_ERRNO | EPERM,
			  SECCOMP_RET_ALLOW));
	invert();
}

SCENARIO(confined_to_strict_mode, UNNAMED_INVERSION)
{
	/* The checker can map no memory afterwards, so its tables have to be there. */
	static pthread_mutex_t chain[3];
	nest(&chain[0], &chain[1]);
	nest(&chain[1], &chain[2]);
	nest(&chain[0], &chain[2]);
	if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) != 0)
		scenario_skip("no strict mode here");
	invert();
	syscall(SYS_exit, 0);
}

#ifdef __x86_64__
SCENARIO(confined_by_its_own_instruction, UNNAMED_INVERSION, ERROR("bad-unlock"))
{
	unlock_a_free_mutex();
	give_up_new_privileges();
	long result = SYS_seccomp;
	__asm__ volatile("syscall"
			 : "+a"(result)
			 : "D"(SECCOMP_SET_MODE_FILTER), "S"(0),
			   "d"(against_clone(SECCOMP_RET_KILL_PROCESS))
			 : "rcx", "r11", "memory");
	if (result != 0)
		scenario_skip("no seccomp here");
	invert();
}
#endif

static void confine_for_waiting(void)
{
	install(filter_of(CALLS(SYS_clone, SYS_clone3, SYS_timer_create, SYS_process_vm_readv),
			  SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW));
}

static void take_right_then_left(void)
{
	confine_for_waiting();
	take(&right);
	meet(2);
	take(&left);
}

SCENARIO(deadlock_is_found_under_a_filter, ERROR("deadlock"), HANGS)
{
	spawn(take_right_then_left);
	confine_for_waiting();
	take(&left);
	meet(2);
	take(&right);
}

SCENARIO(filter_that_allows_processes_costs_no_names, NAMED_INVERSION)
{
	install(lenient_filter());
	invert();
}

SCENARIO(refused_filter_is_forgotten, NAMED_INVERSION)
{
	struct sock_fprog *without_end = against_clone(SECCOMP_RET_KILL_PROCESS);
	without_end->len--;
	give_up_new_privileges();
	CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, without_end) == -1 && errno == EINVAL);
	CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, (void *)8) == -1);
	invert();
}

SCENARIO(helper_is_killed_by_the_filter, UNNAMED_INVERSION)
{
	install(filter_of(CALLS(SYS_set_tid_address), SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW));
	invert();
}

static void invert_in_a_child(void)
{
	CHECK(reap(spawn_process(invert)) == 0);
}

SCENARIO(filter_of_two_generations_is_trusted, NAMED_INVERSION)
{
	if (!is_replay()) {
		install(lenient_filter());
		replay(__func__);
	}
	CHECK(reap(spawn_process(invert_in_a_child)) == 0);
}

static void confine_and_exec(void)
{
	await_stage(1);
	install(against_clone(SECCOMP_RET_KILL_PROCESS));
	replay("parent_confines_itself_after_forking");
}

SCENARIO(parent_confines_itself_after_forking, UNNAMED_INVERSION)
{
	if (is_replay()) {
		invert();
		return;
	}
	pid_t child = spawn_process(confine_and_exec);
	install(against_clone(SECCOMP_RET_KILL_PROCESS));
	reach_stage(1);
	CHECK(reap(child) == 0);
}

/* As a container's runtime does: no_new_privs stays off, and the right to install a filter goes. */
static void play_as_first_process(const char *name, const struct sock_fprog *filter,
				  bool keeps_rights)
{
	if (is_replay()) {
		CHECK(getpid() == 1);
		invert();
		return;
	}
	if (unshare(CLONE_NEWPID | CLONE_NEWNS) != 0 ||
	    mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0)
		scenario_skip("no right to make namespaces");
	pid_t child = fork();
	if (child == 0) {
		OK(mount("proc", "/proc", "proc", 0, NULL));
		OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, filter));
		if (!keeps_rights)
			OK(prctl(PR_CAPBSET_DROP, CAP_SYS_ADMIN));
		replay(name);
	}
	CHECK(reap(child) == 0);
}

SCENARIO(first_process_of_a_container_gets_names, NAMED_INVERSION)
{
	play_as_first_process(__func__, lenient_filter(), false);
}

SCENARIO(confined_as_a_privileged_first_process, UNNAMED_INVERSION)
{
	play_as_first_process(__func__, against_clone(SECCOMP_RET_KILL_PROCESS), true);
}

SCENARIO(wrappers_pass_results_and_errors_on, SILENT)
{
	char name[16];
	errno = EXDEV;
	CHECK(syscall(SYS_getpid) == getpid() && errno == EXDEV);
	CHECK(syscall(SYS_close, -1) == -1 && errno == EBADF);
	/* The sixth argument is the one that travels on the stack. */
	CHECK(syscall(SYS_mmap, 0, 4096, 0, 0x22, -1, 1) == -1 && errno == EINVAL);
	CHECK(syscall(SYS_mmap, 0, 4096, 0, 0x22, -1, 0) != -1);
	CHECK(prctl(PR_SET_NAME, "x") == 0 && prctl(PR_GET_NAME, name) == 0 && name[0] == 'x');
	CHECK(setns(-1, 0) == -1 && errno == EBADF);
}
