/* Suppressions: rules, read from files, for findings to leave out. See lockloop-suppressions(5). */
#pragma once

#include "report/suppress/index.h"

#include <jansson.h>
#include <stdbool.h>

struct rule {
	char *text; /* "kind:pattern", tidied */
	const char *file;
	size_t line;
	const char *pattern; /* within `text` */
	const char *kinds;   /* those it covers, between '|'; NULL for all */
	bool callers_only;   /* only the module that called the lock function counts */
	bool is_default;     /* installed with lockloop, and not the user's */
};

/* Zero is the empty set. */
struct suppressions {
	struct rule *rules;
	size_t count;
	struct rule_index index;
	char **files; /* the names that the rules point to */
	size_t file_count;
	json_t *faults; /* a sentence for each bad line or unreadable file, or NULL */
};

/* These add every good rule, and return false if they have added to `faults`. `paths` is a list,
 * as in struct options. */
bool suppressions_load(struct suppressions *set, const char *paths);
bool suppressions_parse(struct suppressions *set, const char *name, const char *bytes, size_t size);
/* Loads, and prints the faults on stderr. */
bool suppressions_load_or_complain(struct suppressions *set, const char *paths);
/* Adds the installed rules for harmless cases in other software, if their file is there. */
void suppressions_load_defaults(struct suppressions *set);
void suppressions_free(struct suppressions *set);

/* The first rule that covers a symbolized finding, or NULL. */
const struct rule *suppressions_match(const struct suppressions *set, const json_t *finding);
/* For a finding that was suppressed: a new notice that the program may now hang, if it is of
 * threads that can never go on and the rule is the user's. Otherwise NULL. */
json_t *suppressions_hang_notice(const struct suppressions *set, const json_t *finding);
bool pattern_matches(const char *pattern, const char *text);
