#include "report/symbolize/debuginfod.h"

#include "report/base/memory.h"
#include "report/base/message.h"

#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

/* The client is loaded on first need: with curl and TLS it takes longer to load than a finding
 * takes to render. */
#define CLIENT_LIBRARY "libdebuginfod.so.1"

typedef void *begin_function(void);
typedef int find_function(void *client, const char *build_id, int zero_for_hex, char **path);
typedef void end_function(void *client);

static void *client_library(void)
{
	static void *library;
	static bool tried;
	if (!tried && !(library = dlopen(CLIENT_LIBRARY, RTLD_NOW)))
		complain("DEBUGINFOD_URLS is set, but %s", dlerror());
	tried = true;
	return library;
}

char *debuginfod_fetch(const char *artifact, const char *build_id)
{
	const char *servers = getenv("DEBUGINFOD_URLS");
	void *library = servers && *servers ? client_library() : NULL;
	if (!library)
		return NULL;

	char *name = formatted("debuginfod_find_%s", artifact), *path = NULL;
	begin_function *begin = (begin_function *)dlsym(library, "debuginfod_begin");
	find_function *find = (find_function *)dlsym(library, name);
	end_function *end = (end_function *)dlsym(library, "debuginfod_end");
	free(name);
	void *client = begin && find && end ? begin() : NULL;
	if (!client)
		return NULL;
	int fd = find(client, build_id, 0, &path);
	end(client);
	if (fd < 0)
		return NULL;
	close(fd);
	return path;
}
