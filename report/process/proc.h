/* What /proc says about a task. */
#pragma once

#include "report/process/snapshot.h"

struct task_status {
	char name[16];
	char state;
	pid_t tgid, inner_tid, tracer;
	uid_t real_uid, effective_uid;
	uint64_t caught_signals; /* bit N-1 for signal N */
};

struct task_sleep {
	long call; /* -1 if it sleeps outside any system call */
	uint64_t sp, pc;
};

enum { TASK_FORKED = 0x40, TASK_KERNEL_THREAD = 0x200000 };

/* Each of these is false, with errno set, if the task is gone or out of reach. */

bool proc_status(pid_t tid, struct task_status *status);
/* NO if the task is running. */
enum answer proc_sleep(pid_t tid, struct task_sleep *sleep);
bool proc_mappings(pid_t tid, struct snapshot *snapshot);
/* TASK_ bits; 0 on failure. */
unsigned long proc_flags(pid_t tid);
/* The caller frees the list. */
pid_t *proc_threads(pid_t pid, size_t *count);

static inline bool task_has_ended(const struct task_status *status)
{
	return status->state == 'Z' || status->state == 'X';
}
