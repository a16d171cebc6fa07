/* Reads what /proc says about a thread. Unless noted, each function is false, with errno set, if
 * the thread is gone or out of reach. */
#pragma once

#include "common/proc_parse.h"
#include "report/process/snapshot.h"

bool proc_read_status(pid_t tid, struct proc_status *status);
/* The same, and the thread's name. */
bool proc_read_named_status(pid_t tid, struct proc_status *status, char name[16]);
bool proc_read_stat(pid_t tid, struct proc_stat *stat);
/* Needs the right to trace the thread, though it does not disturb it. */
bool proc_read_call(pid_t tid, struct proc_call *call);
/* Leaves `name` empty on failure. */
void proc_read_name(pid_t tid, char name[16]);
bool proc_read_mappings(pid_t tid, struct snapshot *snapshot);
/* The caller frees the list. */
pid_t *proc_threads(pid_t pid, size_t *count);

static inline bool task_has_ended(const struct proc_status *status)
{
	return status->state == 'Z' || status->state == 'X';
}
