#include "report/run/environment.h"

#include "common/protocol.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/base/message.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static char *with_doubled(const char *text, char special)
{
	char *result = allocate(2 * strlen(text) + 1), *end = result;
	for (; *text; *end++ = *text++)
		if (*text == special)
			*end++ = special;
	return result;
}

static bool make_absolute(char path[PATH_MAX], bool is_pattern)
{
	char here[PATH_MAX];
	if (!*path || *path == '/')
		return true;
	if (!getcwd(here, sizeof here))
		return complain("cannot tell where %s is: no working directory: %m", path);
	char *folder = with_doubled(here, is_pattern ? '%' : '\0');
	char *whole = formatted("%s/%s", folder, path);
	bool fits = strlen(whole) < PATH_MAX || complain("the path %s is too long", whole);
	if (fits)
		memcpy(path, whole, strlen(whole) + 1);
	free(whole);
	free(folder);
	return fits;
}

bool options_make_absolute(struct options *options)
{
	return make_absolute(options->log, true) && make_absolute(options->text, true) &&
	       make_absolute(options->suppressions, false);
}

/* NULL for a path that is not set. */
static char *value_text(const struct options *options, const struct option_spec *spec)
{
	const char *field = (const char *)options + spec->offset;
	if (spec->type == OPTION_PATH) {
		char *inner = with_doubled(field, '"');
		char *quoted = *field ? formatted("\"%s\"", inner) : NULL;
		free(inner);
		return quoted;
	}
	uint32_t number;
	memcpy(&number, field, sizeof number);
	if (spec->type == OPTION_NUMBER)
		return formatted("%u", number);
	const char *word = spec->values;
	for (; number > 0; number--)
		word += strcspn(word, "|") + 1;
	return formatted("%.*s", (int)strcspn(word, "|"), word);
}

char *options_as_text(const struct options *options)
{
	char *text = copy_of("");
	for (size_t i = 0; i < option_spec_count; i++) {
		char *value = value_text(options, &option_specs[i]);
		if (!value)
			continue;
		char *longer =
			formatted("%s%s%s=%s", text, *text ? ":" : "", option_specs[i].key, value);
		free(value);
		free(text);
		text = longer;
	}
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
