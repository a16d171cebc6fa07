/* Spells file paths for a report. */
#pragma once

#include "report/format/pool.h"

/* Without "." and "..", and relative if it lies under the working directory. */
const char *path_from_here(struct pool *pool, const char *path);
/* Percent-encoded. */
const char *path_as_uri(struct pool *pool, const char *path);
