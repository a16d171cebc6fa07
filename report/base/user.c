#include "report/base/user.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/openat2.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NOBODY "65534:65534"

/* Groups past the limit are left out, which can only deny more. */
enum { NOBODY_ID = 65534, GROUPS_MOST = 256 };

struct credentials {
	uid_t uid;
	gid_t gid;
	size_t count;
	gid_t groups[GROUPS_MOST];
};

static const char *current = "";
static bool switch_failed; /* then nothing is opened */

static char *user_text(uid_t uid, gid_t gid, const gid_t *groups, size_t count)
{
	char *text = formatted("%u:%u", (unsigned)uid, (unsigned)gid);
	for (size_t i = 0; i < count && i < GROUPS_MOST; i++) {
		char *longer = formatted("%s%c%u", text, i ? ',' : ':', (unsigned)groups[i]);
		free(text);
		text = longer;
	}
	return text;
}

static bool read_id(const char **text, uint32_t *id)
{
	size_t digits = strspn(*text, "0123456789");
	unsigned long long value = strtoull(*text, NULL, 10);
	*text += digits;
	*id = (uint32_t)value;
	return digits > 0 && value < UINT32_MAX;
}

static struct credentials parse_user(const char *text)
{
	struct credentials user = {0};
	bool good = read_id(&text, &user.uid) && *text++ == ':' && read_id(&text, &user.gid);
	while (good && *text && user.count < GROUPS_MOST) {
		text++;
		good = read_id(&text, &user.groups[user.count++]);
	}
	return good ? user : (struct credentials){.uid = NOBODY_ID, .gid = NOBODY_ID};
}

static bool is_root(const char *user)
{
	return strncmp(user, "0:", 2) == 0;
}

void record_set_user(json_t *record, uid_t uid, gid_t gid, const gid_t *groups, size_t count)
{
	char *text = user_text(uid, gid, groups, count);
	json_object_set_new(record, "user", json_string(text));
	free(text);
}

static size_t read_ids(const char *text, uint32_t *ids, size_t most)
{
	size_t count = 0;
	for (; count < most; count++) {
		text += strspn(text, " \t");
		if (!read_id(&text, &ids[count]))
			break;
	}
	return count;
}

static char *user_of_process(pid_t pid)
{
	enum { FILE_SYSTEM_ID = 3 }; /* after the real, effective and saved ones */
	uint32_t uids[4] = {0}, gids[4] = {0}, groups[GROUPS_MOST];
	size_t found = 0, count = 0;
	char *path = formatted("/proc/%d/status", (int)pid), *line = NULL;
	FILE *status = fopen(path, "re");
	for (size_t room = 0; status && getline(&line, &room, status) > 0;)
		if (strncmp(line, "Uid:", 4) == 0)
			found += read_ids(line + 4, uids, 4);
		else if (strncmp(line, "Gid:", 4) == 0)
			found += read_ids(line + 4, gids, 4);
		else if (strncmp(line, "Groups:", 7) == 0)
			count = read_ids(line + 7, groups, GROUPS_MOST);
	if (status)
		fclose(status);
	free(line);
	free(path);
	if (found == 8)
		return user_text(uids[FILE_SYSTEM_ID], gids[FILE_SYSTEM_ID], groups, count);
	return geteuid() == 0 ? copy_of(NOBODY) : user_text(geteuid(), getegid(), NULL, 0);
}

/* Frees both. */
static char *weaker_user(char *one, char *other)
{
	bool agree = is_root(other) || strcmp(one, other) == 0;
	char *weaker = copy_of(agree ? one : is_root(one) ? other : NOBODY);
	free(one);
	free(other);
	return weaker;
}

void record_set_user_of(json_t *record, pid_t pid)
{
	char *user = user_of_process(pid);
	size_t i;
	json_t *thread;
	json_array_foreach (json_object_get(record, "threads"), i, thread) {
		pid_t other = (pid_t)field_count(thread, "pid");
		if (other && other != pid && other != field_count(record, "pid"))
			user = weaker_user(user, user_of_process(other));
	}
	json_object_set_new(record, "user", json_string(user));
	free(user);
}

char *user_of_log(const char *path)
{
	struct stat log;
	if (geteuid() != 0)
		return NULL;
	if ((strcmp(path, "-") == 0 ? fstat(STDIN_FILENO, &log) : stat(path, &log)) != 0)
		return copy_of(NOBODY);
	bool is_shared = log.st_mode & S_IWOTH || (log.st_mode & S_IWGRP && log.st_gid != 0);
	if (log.st_uid == 0)
		return is_shared && !S_ISSOCK(log.st_mode) ? copy_of(NOBODY) : NULL;

	gid_t groups[GROUPS_MOST];
	int count = GROUPS_MOST;
	const struct passwd *owner = log.st_mode & S_IWOTH ? NULL : getpwuid(log.st_uid);
	if (!owner)
		return user_text(log.st_mode & S_IWOTH ? NOBODY_ID : log.st_uid, NOBODY_ID, NULL,
				 0);
	getgrouplist(owner->pw_name, owner->pw_gid, groups, &count);
	return user_text(owner->pw_uid, owner->pw_gid, groups, (size_t)count);
}

/* Only the file-system ids change, so that signals can still be passed on meanwhile. The calls
 * report no failure, except that an invalid id reads the present one back. */
static bool take_on(const struct credentials *user)
{
	int dumpable = prctl(PR_GET_DUMPABLE);
	bool good = setgroups(user->count, user->groups) == 0;
	setfsgid(user->gid);
	setfsuid(user->uid);
	/* The kernel has cleared this, and the library reaches its status file through /proc. */
	prctl(PR_SET_DUMPABLE, dumpable);
	return good && (gid_t)setfsgid((gid_t)-1) == user->gid &&
	       (uid_t)setfsuid((uid_t)-1) == user->uid;
}

const char *user_switch(const char *user)
{
	static struct credentials own;
	const char *before = current;
	current = geteuid() != 0 || is_root(user) ? "" : user;
	if (strcmp(before, current) == 0)
		return before;
	if (!*before) {
		int count = getgroups(GROUPS_MOST, own.groups);
		own.count = count > 0 ? (size_t)count : 0;
		own.gid = getegid();
	}
	struct credentials wanted = *current ? parse_user(current) : own;
	switch_failed = !take_on(&wanted) && *current;
	return before;
}

const char *user_current(void)
{
	return current;
}

static int find_file(int root, const char *path)
{
	struct open_how how = {.flags = O_PATH | O_CLOEXEC,
			       .resolve = RESOLVE_NO_MAGICLINKS |
					  (root == AT_FDCWD ? 0 : RESOLVE_IN_ROOT)};
	int found = (int)syscall(SYS_openat2, root, path, &how, sizeof how);
	if (found >= 0 || (errno != ENOSYS && errno != EPERM))
		return found;
	/* Before Linux 5.6. The path that a link leads to has its folders checked. */
	if (root != AT_FDCWD)
		return openat(root, path + strspn(path, "/"), O_PATH | O_CLOEXEC);
	char *real = realpath(path, NULL);
	found = real ? open(real, O_PATH | O_CLOEXEC | O_NOFOLLOW) : -1;
	free(real);
	return found;
}

int user_open(int root, const char *path)
{
	if (!*current && root == AT_FDCWD)
		return open_regular(path);
	errno = EACCES;
	int found = switch_failed ? -1 : find_file(root, path);
	if (found < 0)
		return -1;
	char *link = formatted("/proc/self/fd/%d", found);
	int fd = open_regular(link), error = errno;
	free(link);
	close(found);
	errno = error;
	return fd;
}
