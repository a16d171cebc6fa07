/* Decides which rule covers a finding. */
#include "report/suppress/suppressions.h"

#include "report/base/fields.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/suppress/finding_names.h"
#include "report/suppress/terms.h"

#include <stdlib.h>
#include <string.h>

/* A part of one of these must not match: line 13 is not line 130, and "mutex" is not a name. */
enum { MATCHED_WHOLE = NAME_PLACE | NAME_TYPED_LOCK };

bool pattern_matches(const char *pattern, const char *text)
{
	struct term term = term_from(pattern, strlen(pattern));
	return term_matches(&term, text);
}

static bool matches_a_name(const struct term *term, json_t *names)
{
	struct term whole = *term;
	whole.at_start = whole.at_end = true;
	const char *name;
	json_t *bits;
	json_object_foreach (names, name, bits) {
		unsigned sorts = term->sorts & (unsigned)json_integer_value(bits);
		if (sorts && term_matches(sorts & ~(unsigned)MATCHED_WHOLE ? term : &whole, name))
			return true;
	}
	return false;
}

static bool covers(const struct rule *rule, const char *kind, json_t *names)
{
	if (rule->kinds && word_index(rule->kinds, kind) < 0)
		return false;
	/* A lone star also covers a finding with no names in it at all. */
	if (strcmp(rule->pattern, "*") == 0)
		return true;

	/* The pattern is first taken as plain text, for a name may itself hold " && " or "lock=".
	 */
	struct term term = term_from(rule->pattern, strlen(rule->pattern));
	term.sorts = rule->callers_only ? NAME_CALLER_MODULE : NAME_CODE | NAME_LOCK;
	if (matches_a_name(&term, names))
		return true;
	if (rule->callers_only)
		return false;
	for (const char *rest = rule->pattern; term_next(&rest, &term);)
		if (!matches_a_name(&term, names))
			return false;
	return true;
}

const struct rule *suppressions_match(const struct suppressions *set, const json_t *finding)
{
	if (set->count == 0)
		return NULL;
	json_t *names = finding_names(finding), *bits;
	bool *candidates = allocate(set->count * sizeof *candidates);
	const char *name;
	rule_index_find(&set->index, "", candidates);
	json_object_foreach (names, name, bits)
		rule_index_find(&set->index, name, candidates);

	const struct rule *found = NULL;
	for (size_t i = 0; !found && i < set->count; i++)
		if (candidates[i] && covers(&set->rules[i], field_text(finding, "kind"), names))
			found = &set->rules[i];
	free(candidates);
	json_decref(names);
	return found;
}

static bool shows_stuck_thread(const json_t *finding)
{
	if (field_is(finding, "kind", "deadlock"))
		return true;
	const json_t *first = json_array_get(json_object_get(finding, "steps"), 0);
	return field_is(finding, "severity", "error") && !field_is(finding, "kind", "hang") &&
	       (field_is(first, "relation", "wait") || json_object_get(first, "loop"));
}

json_t *suppressions_hang_notice(const struct suppressions *set, const json_t *finding)
{
	if (!shows_stuck_thread(finding))
		return NULL;
	/* A finding has no id as it arrives, so a rule that is not found again went by that. */
	const struct rule *rule = suppressions_match(set, finding);
	if (rule && rule->is_default)
		return NULL;
	char *by = rule ? formatted("%.200s (%s:%zu)", rule->text, rule->file, rule->line)
			: copy_of("its id");
	json_t *notice = notice_from("suppressed-deadlock",
				     formatted("a deadlock is suppressed by %s; its threads stay "
					       "blocked, so the program may never end",
					       by));
	free(by);
	return notice;
}
