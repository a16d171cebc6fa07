#include "preload/record/helper.h"

#include "preload/base/settings.h"
#include "preload/record/client.h"
#include "preload/record/output.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* The helper that has stayed. Forked children use their parent's. Only the thread that moved the
 * state to STARTING writes the rest; a reader that overlaps with it merely fails to connect. */
enum resident_state { ABSENT, STARTING, SERVING };
static struct {
	_Atomic enum resident_state state;
	struct server_address address;
	bool uses_color;
} resident;

/* Also true in the forked descendants of such a process. */
static _Atomic bool orphans_come_back;

void helper_note_subreaper(void)
{
	orphans_come_back = true;
}

bool helper_may_stay(void)
{
	/* It would inherit the program's filter. */
	if (!sandbox_permits(SYS_prctl, PR_GET_CHILD_SUBREAPER) || sandbox_is_confined())
		return false;
	/* The role may date from before an exec. */
	int is_subreaper = 0;
	SYSTEM(prctl, PR_GET_CHILD_SUBREAPER, &is_subreaper);
	if (is_subreaper || settings.pid == 1 || settings.first_pid == 1)
		helper_note_subreaper();
	return !orphans_come_back && !settings.finished;
}

bool helper_has_stayed(void)
{
	return resident.state == SERVING;
}

static bool change_state(enum resident_state from, enum resident_state to)
{
	return atomic_compare_exchange_strong(&resident.state, &from, to);
}

void helper_forked(void)
{
	change_state(STARTING, ABSENT);
}

static bool ask_resident(struct message *message)
{
	long connection = client_connect(&resident.address);
	if (connection >= 0 && client_exchange(connection, message))
		return true;
	change_state(SERVING, ABSENT);
	return false;
}

void helper_dismiss(struct message *message)
{
	if (helper_has_stayed())
		ask_resident(message);
	change_state(SERVING, ABSENT);
}

struct launch {
	const char *argv[8];
	char stay[32];
	/* Each is above the descriptors that the helper is given. */
	long program, input, output, address;
};

static long out_of_the_way(long fd)
{
	long moved = SYSTEM(fcntl, fd, F_DUPFD_CLOEXEC, HELPER_ADDRESS_FD + 1);
	SYSTEM(close, fd);
	return moved;
}

/* Under another root even the same file would be run by that root's loader and libraries. The task
 * has a root of its own, which no thread can change after this test. */
static long open_helper(char path[PATH_MAX])
{
	if (!settings_root_is_unchanged() || !settings_find_helper(path, true))
		return -1;
	long fd = out_of_the_way(SYSTEM(openat, AT_FDCWD, path, O_PATH | O_CLOEXEC));
	return fd >= 0 && settings_is_helper(fd) ? fd : -1;
}

static int become_helper(void *argument)
{
	static const char *const no_environment[] = {NULL};
	const struct launch *launch = argument;
	SYSTEM(dup3, launch->input, STDIN_FILENO, 0);
	SYSTEM(dup3, launch->output, STDOUT_FILENO, 0);
	/* Its complaints, about a suppression file say, go where the report goes. */
	SYSTEM(dup3, launch->output, STDERR_FILENO, 0);
	if (launch->address >= 0)
		SYSTEM(dup3, launch->address, HELPER_ADDRESS_FD, 0);
	/* A filter that it inherits may kill it. */
	if (sandbox_is_confined())
		SYSTEM(prlimit64, 0, RLIMIT_CORE, &(struct rlimit){0}, 0);
	/* An interpreter has to open a script by this descriptor. */
	SYSTEM(fcntl, launch->program, F_SETFD, 0);
	SYSTEM(execveat, launch->program, "", launch->argv, no_environment, AT_EMPTY_PATH);
	return 127;
}

static bool wants_color(void)
{
	return settings.color_allowed && output_is_terminal();
}

static void set_arguments(struct launch *launch, struct message *message)
{
	static _Atomic bool suppressions_were_read;
	const char **next = launch->argv;
	*next++ = message->path;
	*next++ = "render";
	if (wants_color())
		*next++ = "--color";
	if (!settings.options.default_suppressions)
		*next++ = "--no-default-suppressions";
	if (launch->address >= 0) {
		struct buffer flag = buffer_over(launch->stay, sizeof launch->stay);
		buffer_print(&flag, "--stay=%d", settings.pid);
		*next++ = launch->stay;
	}
	if (settings.options.suppressions[0]) {
		struct buffer flag = buffer_over(message->scratch, sizeof message->scratch);
		buffer_print(&flag, "--suppressions=%s", settings.options.suppressions);
		*next++ = message->scratch;
		if (message->content == MESSAGE_FINDING &&
		    atomic_exchange(&suppressions_were_read, true))
			*next = "--again";
	}
}

static long new_memory_file(void)
{
	return out_of_the_way(SYSTEM(memfd_create, "lockloop", MFD_CLOEXEC));
}

/* The helper's exit status, or -1. Descriptors end with the task. */
static int run_helper(struct message *message, long address)
{
	struct launch launch = {.program = open_helper(message->path),
				.input = new_memory_file(),
				.address = address};
	int ends[2] = {-1, -1};
	if (launch.program < 0 || launch.input < 0 || SYSTEM(pipe2, ends, O_CLOEXEC) < 0 ||
	    write_whole(launch.input, message->records.text, message->records.length, SECOND) < 0)
		return -1;
	SYSTEM(lseek, launch.input, 0, SEEK_SET);
	long text = out_of_the_way(ends[0]);
	launch.output = out_of_the_way(ends[1]);
	set_arguments(&launch, message);

	/* The task has a copy of the program's dispositions, and SIGCHLD may be ignored there. */
	const uint64_t default_action[4] = {0};
	SYSTEM(rt_sigaction, SIGCHLD, default_action, 0, sizeof(signal_bits));
	int pid = task_clone(become_helper, message->helper_stack + sizeof message->helper_stack,
			     CLONE_VM | CLONE_VFORK | SIGCHLD, &launch);
	SYSTEM(close, launch.output);
	if (pid < 0)
		return -1;
	if (!client_read_text(text, &message->text))
		SYSTEM(kill, pid, SIGKILL);
	int status = -1;
	SYSTEM(wait4, pid, &status, 0);
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static int run_helper_to_stay(struct message *message)
{
	long file = new_memory_file();
	int status = run_helper(message, file);
	char address[256] = "";
	SYSTEM(pread64, file, address, sizeof address - 1);
	resident.uses_color = wants_color();
	resident.state = server_address_parse(&resident.address, address) ? SERVING : ABSENT;
	return status;
}

bool helper_render(struct message *message)
{
	bool is_finding = message->content == MESSAGE_FINDING;
	/* Standard error may have become a file since; the old helper then idles until it ends. */
	if (helper_has_stayed() && resident.uses_color != wants_color())
		change_state(SERVING, ABSENT);
	if (is_finding && helper_has_stayed() && ask_resident(message))
		return true;
	buffer_cut(&message->text, 0);
	int status = is_finding && message->helper_may_stay && change_state(ABSENT, STARTING)
			     ? run_helper_to_stay(message)
			     : run_helper(message, -1);
	if (status != VERDICT_SHOWN && status != VERDICT_SUPPRESSED)
		return false;
	message->verdict = (enum verdict)status;
	return true;
}
