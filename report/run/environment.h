/* What the runner changes in the command's environment. */
#pragma once

#include "common/options.h"

/* The paths must mean the same after the command has changed directory. Complains on failure. */
bool options_make_absolute(struct options *options);
/* The text that options_parse reads back as `options`. The caller frees it. */
char *options_as_text(const struct options *options);

/* "NAME=VALUE" entries, ending with NULL. */
char **environment_changes(const struct options *options, const char *library, const char *runner);
void environment_free(char **changes);
