#include "report/orders/variables.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/hash.h"
#include "report/base/memory.h"

#include <stdlib.h>

struct variable {
	uint64_t key; /* of its first copy */
	bool has_copies, ambiguous;
};

/* In `by_key`, other values are an index into `items`, plus FIRST_VARIABLE. */
enum { NOT_STATIC = 1, UNDECLARED, FIRST_VARIABLE };

static uint32_t variable_for(struct variables *set, uint64_t key, const json_t *lock)
{
	const json_t *location = json_object_get(lock, "location");
	if (!location || !*field_text(lock, "declared"))
		return location ? UNDECLARED : NOT_STATIC;
	uint64_t declaration = hash_text(hash_text(HASH_START, field_text(lock, "declared")),
					 field_text(lock, "source_name"));
	uint32_t *number = index_at(&set->by_declaration, declaration);
	if (*number) {
		set->items[*number - FIRST_VARIABLE].has_copies = true;
	} else {
		set->items = room_for_next(set->items, set->count, sizeof *set->items);
		set->items[set->count] = (struct variable){.key = key};
		*number = (uint32_t)set->count++ + FIRST_VARIABLE;
	}
	uint64_t copy = hash_text(declaration, base_name(field_text(location, "module")));
	if ((*index_at(&set->copies, copy))++)
		set->items[*number - FIRST_VARIABLE].ambiguous = true;
	return *number;
}

void variables_add(struct variables *set, uint64_t key, const json_t *lock)
{
	uint32_t *known = index_at(&set->by_key, key);
	if (*known < FIRST_VARIABLE)
		*known = variable_for(set, key, lock);
}

void variables_free(struct variables *set)
{
	free(set->items);
	index_free(&set->by_key);
	index_free(&set->by_declaration);
	index_free(&set->copies);
}

static const struct variable *variable_of(const struct variables *set, uint64_t key)
{
	uint32_t number = index_get(&set->by_key, key);
	return number >= FIRST_VARIABLE ? &set->items[number - FIRST_VARIABLE] : NULL;
}

bool variables_is_joined(const struct variables *set, uint64_t key)
{
	const struct variable *variable = variable_of(set, key);
	return variable && variable->has_copies && !variable->ambiguous;
}

uint64_t variables_key(const struct variables *set, uint64_t key)
{
	return variables_is_joined(set, key) ? variable_of(set, key)->key : key;
}

bool variables_is_unknown(const struct variables *set, uint64_t key)
{
	const struct variable *variable = variable_of(set, key);
	return variable ? variable->ambiguous : index_get(&set->by_key, key) == UNDECLARED;
}
