/* One inversion that `lockloop confirm` tries to turn into a deadlock: the plan for each try, what
 * the tries have shown, and the outcome. */
#pragma once

#include "common/confirm.h"

#include <jansson.h>

/* One of each strategy. */
enum { DEFAULT_TRIES = 6 };

struct target {
	json_t *finding; /* symbolized; it is not owned */
	uint32_t role_count, module_count;
	struct target_module {
		const json_t *where; /* a frame or a lock's location */
		bool needed;         /* the locks, or the code that nests them, are in it */
		bool loaded, other_build_loaded;
	} modules[PLAN_MODULES];
	struct target_role {
		uint32_t arrivals; /* in the last try that had any */
		struct acquisition entry;
	} * roles;
	uint32_t most_threads;
	unsigned tries;
	json_t *deadlock;     /* the proof, or NULL */
	bool met_other_error; /* some try ended in another deadlock, or in a hang */
};

/* False if the finding lacks the steps or stacks of a cycle. Free the target in any case. */
bool target_init(struct target *target, json_t *finding);
void target_free(struct target *target);

/* For the next try. The caller frees it. */
struct plan *target_plan(const struct target *target);
/* Counts a try, and takes in what its processes wrote into the plan. */
void target_learn(struct target *target, const struct plan *plan);
/* Keeps a symbolized deadlock finding as the proof, if it is at this inversion's places. */
bool target_offer(struct target *target, json_t *deadlock);

/* After a try: a module of which only another build was loaded, or NULL. */
const json_t *target_other_build(const struct target *target);
/* After a try: a needed module that no process loaded, or NULL. */
const json_t *target_missing_module(const struct target *target);

/* The finding's "confirmation", as lockloop-confirm(1) describes it. */
json_t *target_outcome(const struct target *target);
