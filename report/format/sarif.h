/* Shared by the two halves of the SARIF format. */
#pragma once

#include "report/format/finding.h"

#define SARIF_ROOT "%SRCROOT%"

/* A message object that says `text` literally. */
json_t *sarif_message(struct pool *pool, const char *text);
/* All of a result but what depends on the others: ruleIndex and baselineState. */
json_t *sarif_result(struct pool *pool, const struct finding *finding);
