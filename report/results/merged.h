/* Writes a bug as a finding of the results document: one instance, with the ids and counts of the
 * whole bug. The fields are those of lockloop-log(5), under MERGED RESULTS. */
#pragma once

#include "report/results/bugs.h"

/* The bug's clearest instance, with how many others there are and where. */
json_t *merged_bug(struct bugs *bugs, size_t root, bool known);
/* One instance by itself, with its bug's id. */
json_t *merged_instance(struct bugs *bugs, size_t index, bool known);
/* Appends every instance of the bug to `findings`, the clearest first. */
void merged_instances(struct bugs *bugs, size_t root, bool known, json_t *findings);
