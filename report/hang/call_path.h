/* Names a stack in a few words, for a line that stands in for it. */
#pragma once

#include <jansson.h>

/* Such as "take_job (pool.c:41), from worker", of symbolized frames. The caller frees it. */
char *call_path_text(const json_t *frames);
