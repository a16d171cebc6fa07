#include "report/run/family.h"

#include "report/process/proc.h"
#include "report/symbolize/debuginfod.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KILL_ROUNDS_MOST = 400, BETWEEN_ROUNDS_US = 5000 };

static struct pids strangers;
static bool is_visible;

bool family_start(void)
{
	char self[16] = "";
	is_visible = readlink("/proc/self", self, sizeof self - 1) > 0 &&
		     strtol(self, NULL, 10) == getpid();
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	if (is_visible)
		proc_children(getpid(), &strangers);
	return is_visible;
}

void family_roots(pid_t command, struct pids *roots)
{
	struct pids children = {0};
	if (command)
		pids_add(roots, command);
	if (is_visible)
		proc_thread_children(getpid(), getpid(), &children);
	for (size_t i = 0; i < children.count; i++)
		if (!pids_have(&strangers, children.items[i]) &&
		    !debuginfod_is_fetcher(children.items[i]))
			pids_add(roots, children.items[i]);
	pids_free(&children);
}

void family_members(pid_t command, struct pids *members)
{
	family_roots(command, members);
	for (size_t i = 0; is_visible && i < members->count; i++)
		proc_children(members->items[i], members);
}

void family_reap(pid_t command)
{
	for (;;) {
		siginfo_t ended = {0};
		if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || !ended.si_pid ||
		    ended.si_pid == command || waitpid(ended.si_pid, NULL, WNOHANG) <= 0)
			return;
		/* Its number may be reused. */
		for (size_t i = 0; i < strangers.count; i++)
			if (strangers.items[i] == ended.si_pid)
				strangers.items[i] = 0;
	}
}

static bool is_dead(pid_t pid)
{
	struct proc_stat stat;
	siginfo_t ended = {0};
	if (!is_visible)
		return waitid(P_PID, (id_t)pid, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 ||
		       ended.si_pid;
	return !proc_read_stat(pid, &stat) || (stat.state == 'Z' && stat.threads <= 1);
}

/* Parents go first, so that none reacts to the death of its child. A process that is forked
 * meanwhile comes to us as an orphan, so a round is the last only if the one before was idle too.
 */
void family_kill(pid_t command)
{
	for (int round = 0, idle = 0; idle < 2 && round < KILL_ROUNDS_MOST; round++) {
		struct pids members = {0};
		family_members(command, &members);
		idle++;
		for (size_t i = 0; i < members.count; i++) {
			pid_t pid = members.items[i];
			if (!is_dead(pid) && kill(pid, SIGKILL) == 0)
				idle = 0;
			else if (pid != command)
				waitpid(pid, NULL, WNOHANG);
		}
		pids_free(&members);
		if (!idle)
			usleep(BETWEEN_ROUNDS_US);
	}
}
