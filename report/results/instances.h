/* An instance is a finding together with all others that have the same kind and the same stacks.
 * The first release called these bugs, and its ids and baselines go by them. */
#pragma once

#include "report/results/identity.h"
#include "report/suppress/suppressions.h"

struct instance {
	json_t *finding;         /* the first one seen */
	const struct rule *rule; /* that suppresses it, or NULL */
	struct identity identity;
	json_int_t count;
};

/* Zero is the empty set. */
struct instances {
	struct instance *items; /* in order of arrival */
	size_t count;
	json_t *families; /* for each family, the indexes of its instances */
	json_t *sites;    /* the index of the instance at each site */
	json_t *builds;   /* the pairs of an instance and a build that it was seen in */
};

/* The index of a symbolized finding's instance, which is added if it is new. */
size_t instances_place(struct instances *instances, json_t *finding, const struct rule *rule);
/* The id that the first release would give it among the instances so far. */
uint64_t instances_old_id(const struct instances *instances, size_t index);
/* Sets matches[i] to the index of the baseline's instance that instance i is, or to SIZE_MAX. */
void instances_match(const struct instances *instances, const struct instances *baseline,
		     size_t *matches);
/* Whether instance `one` comes before `other` in the source, as far as their lines tell. */
bool instance_precedes(const struct instance *one, const struct instance *other);
void instances_free(struct instances *instances);
