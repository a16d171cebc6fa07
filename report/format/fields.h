/* Reads fields for showing. What is absent or mistyped is "", 0 or false. */
#pragma once

#include "report/base/fields.h"
#include "report/format/escape.h"

#include <jansson.h>
#include <stdbool.h>
#include <string.h>

enum { NAME_MOST = 256, TEXT_MOST = 4096 };

static inline const char *text_field(struct pool *pool, const json_t *object, const char *key)
{
	return visible(pool, field_text(object, key), TEXT_MOST);
}

/* Shorter than a text, since one name may be shown in any number of steps. */
static inline const char *name_field(struct pool *pool, const json_t *object, const char *key)
{
	return visible(pool, field_text(object, key), NAME_MOST);
}

static inline size_t number_field(const json_t *object, const char *key)
{
	return (size_t)field_count(object, key);
}

static inline bool flag_field(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);
	return json_is_true(value);
}

static inline const char *or_else(const char *text, const char *fallback)
{
	return *text ? text : fallback;
}

static inline bool same(const char *a, const char *b)
{
	return strcmp(a, b) == 0;
}

static inline bool starts_with(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) == 0;
}

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

static inline bool starts_with_any(const char *text, const char *const *prefixes)
{
	for (; *prefixes; prefixes++)
		if (starts_with(text, *prefixes))
			return true;
	return false;
}

static inline const char *plural(size_t count)
{
	return count == 1 ? "" : "s";
}
