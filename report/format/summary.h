/* The parts of the results that are one sentence each. */
#pragma once

#include "report/format/pool.h"

#include <jansson.h>

/* "0.1.0" */
const char *tool_version(struct pool *pool, const json_t *results);
/* "1 error, 2 warnings, 1 note; 3 suppressed", or "no findings". */
const char *summary_text(struct pool *pool, const json_t *results);
/* "TEXT (bank, pid 4120)" */
const char *notice_text(struct pool *pool, const json_t *notice);
/* "deadlock:foo* (s.supp:3)" */
const char *suppression_text(struct pool *pool, const json_t *suppression);
