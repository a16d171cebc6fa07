/* The names in a finding that a rule can match, in every form that a user may copy from a report.
 */
#pragma once

#include <jansson.h>

/* A new object. Its keys are the names, and each value is the name's enum name_sort bits. */
json_t *finding_names(const json_t *finding);
