#include "report/process/proc.h"

#include "report/base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *open_entry(pid_t tid, const char *entry)
{
	char path[64];
	snprintf(path, sizeof path, "/proc/%d/task/%d/%s", tid, tid, entry);
	return fopen(path, "re");
}

/* For entries that are one record, which may hold newlines. Drops the last newline. */
static bool read_entry(pid_t tid, const char *entry, char *text, size_t size)
{
	FILE *file = open_entry(tid, entry);
	if (!file)
		return false;
	size_t length = fread(text, 1, size - 1, file);
	int error = errno;
	fclose(file);
	errno = error;
	text[length - (length > 0 && text[length - 1] == '\n')] = '\0';
	return length > 0;
}

static void read_status_line(char *line, struct task_status *status)
{
	char *value = strchr(line, ':');
	if (!value)
		return;
	*value++ = '\0';
	if (strcmp(line, "State") == 0) {
		status->state = value[strspn(value, " \t")];
	} else if (strcmp(line, "Tgid") == 0) {
		status->tgid = (pid_t)strtol(value, NULL, 10);
	} else if (strcmp(line, "TracerPid") == 0) {
		status->tracer = (pid_t)strtol(value, NULL, 10);
	} else if (strcmp(line, "NSpid") == 0 && strrchr(value, '\t')) {
		status->inner_tid = (pid_t)strtol(strrchr(value, '\t'), NULL, 10);
	} else if (strcmp(line, "Uid") == 0) {
		status->real_uid = (uid_t)strtoul(value, &value, 10);
		status->effective_uid = (uid_t)strtoul(value, NULL, 10);
	} else if (strcmp(line, "SigCgt") == 0) {
		status->caught_signals = strtoull(value, NULL, 16);
	}
}

bool proc_status(pid_t tid, struct task_status *status)
{
	*status = (struct task_status){.inner_tid = tid};
	FILE *file = open_entry(tid, "status");
	if (!file)
		return false;
	char *line = NULL;
	for (size_t room = 0; getline(&line, &room, file) > 0;)
		read_status_line(line, status);
	free(line);
	fclose(file);
	read_entry(tid, "comm", status->name, sizeof status->name);
	errno = ESRCH;
	return status->tgid > 0;
}

/* The entry is "running", or the call's number, its arguments if any, sp and pc. */
enum answer proc_sleep(pid_t tid, struct task_sleep *sleep)
{
	char text[256], *next;
	if (!read_entry(tid, "syscall", text, sizeof text))
		return UNKNOWN;
	*sleep = (struct task_sleep){.call = strtol(text, &next, 10)};
	if (next == text)
		return NO;
	for (int field = 0; field < 8 && *next == ' '; field++) {
		sleep->sp = sleep->pc;
		sleep->pc = strtoull(next, &next, 16);
	}
	return YES;
}

bool proc_mappings(pid_t tid, struct snapshot *snapshot)
{
	FILE *file = open_entry(tid, "maps");
	if (!file)
		return false;
	char *line = NULL, access[5];
	for (size_t room = 0; getline(&line, &room, file) > 0;) {
		uint64_t start, end, offset;
		int path = 0;
		line[strcspn(line, "\n")] = '\0';
		if (sscanf(line, "%" SCNx64 "-%" SCNx64 " %4s %" SCNx64 " %*s %*s %n", &start, &end,
			   access, &offset, &path) == 4 &&
		    path > 0)
			snapshot_add_mapping(snapshot, start, end, offset, line + path)->shared =
				strchr(access, 's') != NULL;
	}
	free(line);
	fclose(file);
	errno = ESRCH;
	return snapshot->mapping_count > 0;
}

unsigned long proc_flags(pid_t tid)
{
	char text[512];
	unsigned long flags = 0;
	const char *name_end =
		read_entry(tid, "stat", text, sizeof text) ? strrchr(text, ')') : NULL;
	return name_end && sscanf(name_end, ") %*c %*d %*d %*d %*d %*d %lu", &flags) == 1 ? flags
											  : 0;
}

pid_t *proc_threads(pid_t pid, size_t *count)
{
	char path[32];
	snprintf(path, sizeof path, "/proc/%d/task", pid);
	pid_t *tids = NULL;
	*count = 0;
	DIR *folder = opendir(path);
	if (!folder)
		return NULL;
	for (const struct dirent *entry; (entry = readdir(folder));) {
		if (entry->d_name[0] == '.')
			continue;
		tids = room_for_next(tids, *count, sizeof *tids);
		tids[(*count)++] = (pid_t)strtol(entry->d_name, NULL, 10);
	}
	closedir(folder);
	return tids;
}
