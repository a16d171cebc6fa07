#include "report/process/proc.h"

#include "report/base/memory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

static int open_entry(pid_t tid, const char *entry)
{
	char path[64];
	snprintf(path, sizeof path, "/proc/%d/task/%d/%s", tid, tid, entry);
	return open(path, O_RDONLY | O_CLOEXEC);
}

/* For entries that are one record, which may hold newlines. Drops the last newline. */
static bool read_entry(pid_t tid, const char *entry, char *text, size_t size)
{
	*text = '\0';
	int fd = open_entry(tid, entry);
	if (fd < 0)
		return false;
	ssize_t length = read(fd, text, size - 1);
	int error = length < 0 ? errno : ESRCH;
	close(fd);
	errno = error;
	if (length > 0)
		text[length - (text[length - 1] == '\n')] = '\0';
	return length > 0;
}

/* The kernel escapes a few bytes of the name in "status"; "comm" has it as it is. */
static void take_name(pid_t tid, const char *text, char name[16])
{
	static const char label[] = "Name:\t";
	size_t length = strcspn(text, "\n\\"), skip = sizeof label - 1;
	if (strncmp(text, label, skip) == 0 && text[length] == '\n')
		snprintf(name, 16, "%.*s", (int)(length - skip), text + skip);
	else
		proc_read_name(tid, name);
}

/* The entry grows with the number of groups and processors. */
bool proc_read_named_status(pid_t tid, struct proc_status *status, char name[16])
{
	enum { USUAL_SIZE = 4096, LARGEST_SIZE = 1 << 20 };
	char usual[USUAL_SIZE], *text = usual;
	*status = (struct proc_status){0};
	bool found = read_entry(tid, "status", usual, sizeof usual);
	if (found && strlen(usual) >= sizeof usual - 2)
		found = read_entry(tid, "status", text = allocate(LARGEST_SIZE), LARGEST_SIZE);
	for (const char *line = text; found && *line; line += *line == '\n') {
		proc_parse_status_line(line, status);
		line += strcspn(line, "\n");
	}
	if (found && name)
		take_name(tid, text, name);
	if (text != usual)
		free(text);
	errno = found ? ESRCH : errno;
	return status->tgid > 0;
}

bool proc_read_status(pid_t tid, struct proc_status *status)
{
	return proc_read_named_status(tid, status, NULL);
}

bool proc_read_stat(pid_t tid, struct proc_stat *stat)
{
	char text[1024];
	return read_entry(tid, "stat", text, sizeof text) && proc_parse_stat(text, stat);
}

bool proc_read_call(pid_t tid, struct proc_call *call)
{
	char text[256];
	return read_entry(tid, "syscall", text, sizeof text) && proc_parse_call(text, call);
}

void proc_read_name(pid_t tid, char name[16])
{
	read_entry(tid, "comm", name, 16);
}

static void add_mapping(char *line, struct snapshot *snapshot)
{
	struct proc_mapping parsed;
	line[strcspn(line, "\n")] = '\0';
	if (!proc_parse_mapping(line, &parsed))
		return;
	struct mapping *mapping = snapshot_add_mapping(snapshot, parsed.start, parsed.end,
						       parsed.offset, parsed.path);
	mapping->shared = parsed.shared;
	mapping->device = makedev(parsed.device_major, parsed.device_minor);
	mapping->inode = parsed.inode;
}

bool proc_read_mappings(pid_t tid, struct snapshot *snapshot)
{
	char path[64], *line = NULL;
	snprintf(path, sizeof path, "/proc/%d/task/%d/maps", tid, tid);
	FILE *file = fopen(path, "re");
	if (!file)
		return false;
	for (size_t room = 0; getline(&line, &room, file) > 0;)
		add_mapping(line, snapshot);
	free(line);
	fclose(file);
	errno = ESRCH;
	return snapshot->mapping_count > 0;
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
