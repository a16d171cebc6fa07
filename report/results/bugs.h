/* The distinct bugs among findings. */
#pragma once

#include "report/results/identity.h"
#include "report/suppress/suppressions.h"

struct bug {
	json_t *finding;         /* the first one seen */
	const struct rule *rule; /* that suppresses it, or NULL */
	struct identity identity;
	uint64_t id; /* set by bugs_assign_ids */
	json_int_t count, processes;
};

/* Zero is the empty set. */
struct bugs {
	struct bug *items; /* in order of arrival */
	size_t count;
	json_t *families; /* for each family, the indexes of its bugs */
	json_t *sites;    /* the index of the bug at each site */
	json_t *builds;   /* the pairs of a bug and a build that it was seen in */
};

/* The index of a symbolized finding's bug, which is added if it is new. */
size_t bugs_place(struct bugs *bugs, json_t *finding, const struct rule *rule);
void bugs_assign_ids(struct bugs *bugs);
/* For each of `bugs`, whether `baseline` has it. The caller frees the array. */
bool *bugs_known_in(const struct bugs *bugs, const struct bugs *baseline);
void bugs_free(struct bugs *bugs);
