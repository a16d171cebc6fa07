/* Reading files with the permissions of a watched process. Its records and its debug data can name
 * any path, so a command that runs as root must not open them as root.
 *
 * A user is the text "UID:GID" or "UID:GID:GROUP,GROUP...", as in a record's "user" field. The
 * empty text stands for the command's own permissions. Only root can take on another user's; for
 * anyone else, switching changes nothing. */
#pragma once

#include <jansson.h>
#include <sys/types.h>

/* These replace whatever the record itself claims. */
void record_set_user(json_t *record, uid_t uid, gid_t gid, const gid_t *groups, size_t count);
/* For a record about the live process `pid`, and about the processes of its "threads". If one
 * cannot be found, or two belong to different ordinary users, the record gets nobody's rights. */
void record_set_user_of(json_t *record, pid_t pid);

/* The user to hold responsible for what the log at `path` ("-" for standard input) says, or NULL
 * if only root can have written it, so that its records can be believed. The caller frees it. */
char *user_of_log(const char *path);

/* Reads files as `user` from now on, and returns the user until now, to switch back to. The text
 * is not copied. */
const char *user_switch(const char *user);
/* The user in force; "" whenever that means the command's own permissions. */
const char *user_current(void);

/* Like open_regular(), but for another user it follows none of /proc's links into processes, which
 * lead past the permissions of folders. `root` is a folder to resolve `path` in, or AT_FDCWD. */
int user_open(int root, const char *path);
