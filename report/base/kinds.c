#include "report/base/kinds.h"

#include <string.h>

#define KIND_ENTRY(identifier, ...) {__VA_ARGS__},
const struct kind known_kinds[KIND_COUNT] = {KINDS(KIND_ENTRY)};

const struct kind *kind_named(const char *name)
{
	for (size_t i = 0; i < KIND_COUNT; i++)
		if (strcmp(known_kinds[i].name, name) == 0)
			return &known_kinds[i];
	return NULL;
}
