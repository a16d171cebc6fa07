#include "report/format/paths.h"

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* By spelling alone, since the file may be on another machine. */
static const char *tidy(struct pool *pool, const char *path)
{
	char *result = pool_array(pool, strlen(path) + 2, 1), *end = result;
	bool absolute = *path == '/';
	size_t depth = 0;
	while (*(path += strspn(path, "/"))) {
		size_t length = strcspn(path, "/");
		bool up = length == 2 && path[0] == '.' && path[1] == '.';
		if (up && depth > 0) {
			while (*--end != '/')
				continue;
			depth--;
		} else if (up ? !absolute : length != 1 || *path != '.') {
			*end++ = '/';
			end = mempcpy(end, path, length);
			depth += !up;
		}
		path += length;
	}
	*end = '\0';
	return absolute || end == result ? result : result + 1;
}

const char *path_from_here(struct pool *pool, const char *path)
{
	char here[PATH_MAX];
	path = tidy(pool, path);
	if (*path != '/' || !getcwd(here, sizeof here))
		return path;
	size_t length = strlen(here);
	return strncmp(path, here, length) == 0 && path[length] == '/' ? path + length + 1 : path;
}

const char *path_as_uri(struct pool *pool, const char *path)
{
	char *uri = pool_array(pool, strlen(path) + 1, 3), *end = uri;
	for (; *path; path++) {
		unsigned char c = (unsigned char)*path;
		bool letter = (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
		if (letter || strchr("0123456789/-._~", c))
			*end++ = *path;
		else
			end += snprintf(end, 4, "%%%02X", c);
	}
	return uri;
}
