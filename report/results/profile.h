/* Sums symbolized profile records by lock class, and merges order records. */
#pragma once

#include "report/results/recent.h"

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Zero is the empty profile. */
struct profile {
	json_t *rows;          /* one for each class and stack */
	json_t *classes;       /* one for each class */
	struct recent objects; /* which objects each of those has counted */
};

/* These return whether the record is the first of its key.
 * `log` numbers the log, since the same pid in another one is another process. */
bool profile_merge(struct profile *profile, json_t *record, uint64_t log);
bool order_merge(json_t *edges, json_t *record);

/* A new array of the rows or the classes, the longest total wait first, then the longest hold. */
json_t *profile_sorted(json_t *entries);
void profile_free(struct profile *profile);
