/* Tells which static locks of different binaries are one variable of the source. The tests of a
 * suite are often separate programs that link the same code, and its locks lie elsewhere in each.
 *
 * Locks are one if debug data gives them the same name, file and line. Where a binary has two such
 * locks, as from a header, or two builds of a binary have one each, none of them is joined. */
#pragma once

#include "report/orders/index.h"

#include <jansson.h>
#include <stdbool.h>

/* Zero is empty. */
struct variables {
	struct variable *items;
	size_t count;
	struct index by_key, by_declaration, copies;
};

/* `lock` is from a record, and `key` is what orderings call it. */
void variables_add(struct variables *set, uint64_t key, const json_t *lock);
void variables_free(struct variables *set);

/* These are for after the last lock has been added. */

/* The one key for every copy of the lock. */
uint64_t variables_key(const struct variables *set, uint64_t key);
/* Whether it has copies in other binaries. */
bool variables_is_joined(const struct variables *set, uint64_t key);
/* Whether it is a static lock that may have copies which cannot be told. */
bool variables_is_unknown(const struct variables *set, uint64_t key);
