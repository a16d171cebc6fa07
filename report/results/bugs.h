/* Groups findings into bugs. Instances whose signatures have a link in common are one bug, also
 * when they meet only through others. A bug goes by the index of one of its instances, its root,
 * which changes when a later finding joins two bugs. */
#pragma once

#include "report/results/instances.h"
#include "report/results/signature.h"

/* What is kept of each instance. */
struct member {
	size_t parent; /* itself, for a root */
	size_t next;   /* in a circular list of the bug's instances */
	uint64_t stem, plain_stem, build;
	bool is_firm;
	json_t *stems;       /* as ids: the same stacks may take locks of several classes */
	uint64_t printed_id; /* under which it was shown on arrival, or 0 */
	/* These hold for a root. */
	size_t shown;    /* the shortest, clearest instance */
	size_t namesake; /* the instance whose stem makes the id */
	json_int_t processes;
};

/* Zero is the empty set. */
struct bugs {
	struct instances instances;
	struct member *members; /* one for each instance */
	json_t *links;          /* an instance that has each link */
	json_t *stems;          /* the instances that have each stem */
};

/* Adds a symbolized finding, and returns the index of its instance. *is_new_bug says that it has
 * nothing in common with any earlier one. */
size_t bugs_place(struct bugs *bugs, json_t *finding, const struct signature *signature,
		  const struct rule *rule, bool *is_new_bug);
size_t bugs_root(struct bugs *bugs, size_t index);
/* The same whatever the order of the findings. */
uint64_t bugs_id(struct bugs *bugs, size_t root);
/* For each root, whether `baseline` has its bug. The caller frees the array. */
bool *bugs_known_in(struct bugs *bugs, struct bugs *baseline);
void bugs_free(struct bugs *bugs);
