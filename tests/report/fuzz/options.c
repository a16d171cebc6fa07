/* Any bytes, as LOCKLOOP_OPTIONS. What the runner passes on must read back as the same options. */
#include "report/run/environment.h"
#include "tests/report/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void count_complaint(const char *message, void *count)
{
	if (strlen(message) >= OPTION_MESSAGE_SIZE)
		abort();
	++*(size_t *)count;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct options first, second;
	char *text = strndup((const char *)data, size), path[PATH_MAX];
	size_t complaints = 0;
	options_set_defaults(&first);
	options_set_defaults(&second);
	bool good = options_parse(&first, text, count_complaint, &complaints);
	if (good != (complaints == 0))
		abort();
	options_expand_path(path, first.log, UINT32_MAX);

	char *passed = options_as_text(&first);
	if (!options_parse(&second, passed, count_complaint, &complaints) ||
	    memcmp(&first, &second, offsetof(struct options, log)) != 0 ||
	    strcmp(first.log, second.log) != 0 || strcmp(first.text, second.text) != 0 ||
	    strcmp(first.suppressions, second.suppressions) != 0)
		abort();
	free(passed);
	free(text);
	return 0;
}
