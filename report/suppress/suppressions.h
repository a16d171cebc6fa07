/* The rules of lockloop-suppressions(5). */
#pragma once

#include <jansson.h>
#include <stdbool.h>

struct rule {
	char *text; /* "kind:pattern", tidied */
	char *file;
	size_t line;
	const char *pattern; /* within `text` */
	char *kinds;         /* those it covers, between '|'; NULL for all */
	bool callers_only;   /* only the module that called the lock function counts */
};

/* Zero is the empty set. */
struct suppressions {
	struct rule *rules;
	size_t count;
	json_t *faults; /* a sentence for each bad line or unreadable file, or NULL */
};

/* These add every good rule, and return false if they have added to `faults`. `paths` is a list,
 * as in struct options. */
bool suppressions_load(struct suppressions *set, const char *paths);
bool suppressions_parse(struct suppressions *set, const char *name, const char *bytes, size_t size);
/* Loads, and prints the faults on stderr. An empty path adds nothing. */
bool suppressions_load_or_complain(struct suppressions *set, const char *paths);
void suppressions_free(struct suppressions *set);

/* The first rule that covers a symbolized finding, or NULL. */
const struct rule *suppressions_match(const struct suppressions *set, const json_t *finding);
bool pattern_matches(const char *pattern, const char *text);
