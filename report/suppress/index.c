#include "report/suppress/index.h"

#include "report/base/memory.h"
#include "report/suppress/terms.h"

#include <stdlib.h>
#include <string.h>

enum { KEY_SIZE = 4, BUCKET_BITS = 16, UNFILED = 1 << BUCKET_BITS };

struct index_bucket {
	uint32_t last; /* 1 + the latest rule, or 0 */
	uint32_t count;
};

static uint32_t bucket_of(const char *key)
{
	uint32_t word;
	memcpy(&word, key, KEY_SIZE);
	return (uint32_t)(word * UINT64_C(0x9e3779b1)) >> (32 - BUCKET_BITS);
}

/* The emptiest of the pattern's buckets, so that rules with a common prefix spread out. */
static uint32_t best_bucket(const struct rule_index *index, const char *pattern)
{
	uint32_t best = UNFILED;
	for (struct term term; term_next(&pattern, &term);)
		for (size_t i = 0, run = 0; i < term.length; i++) {
			run = term.text[i] == '*' ? 0 : run + 1;
			if (run < KEY_SIZE)
				continue;
			uint32_t bucket = bucket_of(term.text + i + 1 - KEY_SIZE);
			if (best == UNFILED ||
			    index->buckets[bucket].count < index->buckets[best].count)
				best = bucket;
		}
	return best;
}

void rule_index_add(struct rule_index *index, const char *pattern)
{
	if (!index->buckets)
		index->buckets = allocate((UNFILED + 1) * sizeof *index->buckets);
	struct index_bucket *bucket = &index->buckets[best_bucket(index, pattern)];
	index->next = room_for_next(index->next, index->count, sizeof *index->next);
	index->next[index->count++] = bucket->last;
	bucket->last = index->count;
	bucket->count++;
}

/* A bucket's rules are marked together, so one that is marked ends the walk. */
static void mark(const struct rule_index *index, uint32_t bucket, bool *candidates)
{
	for (uint32_t n = index->buckets[bucket].last; n && !candidates[n - 1];
	     n = index->next[n - 1])
		candidates[n - 1] = true;
}

void rule_index_find(const struct rule_index *index, const char *name, bool *candidates)
{
	if (!index->buckets)
		return;
	mark(index, UNFILED, candidates);
	for (size_t i = 0, length = strlen(name); i + KEY_SIZE <= length; i++)
		mark(index, bucket_of(name + i), candidates);
}

void rule_index_free(struct rule_index *index)
{
	free(index->buckets);
	free(index->next);
}
