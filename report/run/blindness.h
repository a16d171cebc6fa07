#pragma once

#include <jansson.h>

/* A notice if the loader will not put the library into `command`, a name as execvp takes it, or
 * would not for another user. Otherwise NULL. */
json_t *blindness_notice(const char *command);
