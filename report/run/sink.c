#include "report/run/sink.h"

#include "common/options.h"
#include "report/base/files.h"
#include "report/base/message.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool fail(struct sink *sink, const char *path)
{
	if (!sink->has_failed)
		complain("cannot write %s: %m", path);
	sink->has_failed = true;
	return false;
}

void sink_close(struct sink *sink)
{
	if (*sink->path)
		close(sink->fd);
	*sink->path = '\0';
}

static bool expand(struct sink *sink, char path[PATH_MAX], pid_t pid)
{
	errno = ENAMETOOLONG;
	return options_expand_path(path, sink->pattern, (uint32_t)pid) || fail(sink, sink->pattern);
}

static bool open_for(struct sink *sink, pid_t pid)
{
	char path[PATH_MAX];
	if (!expand(sink, path, pid))
		return false;
	if (strcmp(path, sink->path) == 0)
		return true;
	sink_close(sink);
	sink->fd = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
	if (sink->fd < 0)
		return fail(sink, path);
	memcpy(sink->path, path, strlen(path) + 1);
	return true;
}

bool sink_prepare(struct sink *sink)
{
	char one[PATH_MAX], other[PATH_MAX];
	if (!*sink->pattern)
		return true;
	if (!expand(sink, one, 1) || !expand(sink, other, 2))
		return false;
	if (strcmp(one, other) == 0)
		return open_for(sink, 0);
	char *folder = folder_of(one);
	bool varies = strncmp(folder, other, strlen(folder)) != 0;
	bool good =
		varies || access(*folder ? folder : "/", W_OK) == 0 || fail(sink, sink->pattern);
	free(folder);
	return good;
}

bool sink_append(struct sink *sink, pid_t pid, const char *bytes, size_t size)
{
	return open_for(sink, pid) && (write_all(sink->fd, bytes, size) || fail(sink, sink->path));
}
