#include "report/run/environment.h"

#include "common/protocol.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool options_make_absolute(struct options *options)
{
	char here[PATH_MAX];
	if (!getcwd(here, sizeof here)) {
		struct options trial = *options;
		options_anchor_paths(&trial, "");
		return memcmp(&trial, options, sizeof trial) == 0 ||
		       complain("cannot use a relative path: no working directory: %m");
	}
	return options_anchor_paths(options, here) ||
	       complain("a path in the options is too long with %s before it", here);
}

char *options_as_text(const struct options *options)
{
	char *text = allocate(OPTIONS_TEXT_SIZE);
	options_write(options, text);
	return text;
}

/* Ours goes last: allocators and sanitizer runtimes expect to come first. Another copy of ours,
 * from an outer run, is left out, since two checkers would report everything twice. */
static char *preload_entry(const char *library)
{
	const char *inherited = getenv("LD_PRELOAD");
	char *names = copy_of(inherited ? inherited : ""), *rest = names;
	char *kept = allocate(strlen(names) + 2), *end = kept;
	for (const char *name; (name = strsep(&rest, " :"));)
		if (*name && strncmp(base_name(name), "liblockloop.so", 14) != 0)
			end = stpcpy(stpcpy(end, name), ":");
	char *entry = formatted("LD_PRELOAD=%s%s", kept, library);
	free(kept);
	free(names);
	return entry;
}

/* A program linked to ASan's runtime refuses to start behind any preloaded library, lest that
 * library replace malloc. Ours does not. The user's own setting comes later, so it wins. */
static char *sanitizer_entry(void)
{
	const char *inherited = getenv("ASAN_OPTIONS");
	return formatted("ASAN_OPTIONS=verify_asan_link_order=0%s%s", inherited ? ":" : "",
			 inherited ? inherited : "");
}

char **environment_changes(const struct options *options, const char *library, const char *runner)
{
	char *text = options_as_text(options);
	char *changes[] = {preload_entry(library), sanitizer_entry(),
			   formatted("LOCKLOOP_OPTIONS=%s", text),
			   formatted(RUNNER_VARIABLE "=%s", runner), NULL};
	free(text);
	return memcpy(allocate(sizeof changes), changes, sizeof changes);
}

void environment_free(char **changes)
{
	for (char **entry = changes; *entry; entry++)
		free(*entry);
	free(changes);
}
