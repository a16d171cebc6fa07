/* Finds the few rules, out of very many, that could match a name. Each rule is filed under four
 * bytes that any name it matches must contain, so a name is looked up once for each of its bytes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Zero is empty. Rules are numbered in the order of their adding. */
struct rule_index {
	struct index_bucket *buckets;
	uint32_t *next; /* for each rule, 1 + the rule before it in its bucket, or 0 */
	uint32_t count;
};

void rule_index_add(struct rule_index *index, const char *pattern);
/* Sets candidates[n] for each rule n that may match `name`. The empty name yields the rules that
 * are too short to be filed, which may match anything. */
void rule_index_find(const struct rule_index *index, const char *name, bool *candidates);
void rule_index_free(struct rule_index *index);
