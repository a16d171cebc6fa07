#include "report/process/refusal.h"

#include "report/base/memory.h"
#include "report/process/proc.h"

#include <errno.h>
#include <linux/capability.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define AS_ROOT "as root (in a container, with --cap-add=SYS_PTRACE)"

static int yama_scope(void)
{
	FILE *file = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");
	if (!file)
		return 0;
	int digit = fgetc(file);
	fclose(file);
	return digit == EOF ? 0 : digit - '0';
}

static bool may_trace_anyone(void)
{
	struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
	struct __user_cap_data_struct sets[2] = {{0}};
	return syscall(SYS_capget, &header, sets) == 0 && sets[0].effective >> CAP_SYS_PTRACE & 1;
}

/* The entries of a process that is not dumpable belong to root. */
static bool is_dumpable(pid_t tid, const struct proc_status *status)
{
	char path[32];
	struct stat entry;
	snprintf(path, sizeof path, "/proc/%d/mem", tid);
	return stat(path, &entry) != 0 || entry.st_uid == status->effective_uid;
}

static char *tracer_cause(pid_t tracer)
{
	struct proc_status status;
	char name[16];
	bool known = proc_read_status(tracer, &status);
	proc_read_name(tracer, name);
	return formatted("it is already traced by process %d (%s). Detach that first, or save a "
			 "core file with it and use --core",
			 known ? status.tgid : tracer, *name ? name : "unknown");
}

static char *cause(pid_t tid, const struct proc_status *status)
{
	int scope = yama_scope();
	bool ordinary = !may_trace_anyone();
	if (status->tracer)
		return tracer_cause(status->tracer);
	if (scope >= 3)
		return formatted("kernel.yama.ptrace_scope is 3, which forbids ptrace until the "
				 "next boot. End the process with SIGABRT and use --core");
	if (ordinary && (status->real_uid != getuid() || status->effective_uid != getuid()))
		return formatted("it runs as another user (uid %u). Inspect it as that user, "
				 "or " AS_ROOT,
				 status->real_uid != getuid() ? status->real_uid
							      : status->effective_uid);
	if (ordinary && !is_dumpable(tid, status))
		return formatted("it is not dumpable (it changed its user, or turned "
				 "PR_SET_DUMPABLE off). Inspect it " AS_ROOT);
	if (ordinary && scope > 0)
		return formatted("kernel.yama.ptrace_scope is %d. Inspect it " AS_ROOT
				 ", or have root run: sysctl kernel.yama.ptrace_scope=0",
				 scope);
	return formatted("a seccomp filter or a security module forbids ptrace, or the process "
			 "has rights that this one lacks. Inspect it " AS_ROOT
			 ", from outside any sandbox");
}

char *refusal_text(pid_t pid, pid_t tid, int error)
{
	struct proc_status status;
	if (error == ESRCH || error == ENOENT || !proc_read_status(tid, &status))
		return formatted("process %d has exited", pid);
	if (error != EPERM && error != EACCES && error != ENOSYS)
		return formatted("cannot read process %d: %s", pid, strerror(error));
	char *reason = cause(tid, &status);
	char *text = formatted("not allowed to trace process %d: %s", pid, reason);
	free(reason);
	return text;
}
