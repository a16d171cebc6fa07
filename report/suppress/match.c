#include "report/suppress/suppressions.h"

#include "report/base/fields.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"

#include <stdlib.h>
#include <string.h>

/* The earliest place for each piece between stars is always the best, so nothing backtracks. */
bool pattern_matches(const char *pattern, const char *text)
{
	bool at_start = *pattern == '^';
	pattern += at_start;
	const char *end = strchr(pattern, '\0'), *text_end = strchr(text, '\0');
	bool at_end = end > pattern && end[-1] == '$';
	end -= at_end;
	if (!*text)
		return false;

	for (;; at_start = false) {
		const char *star = memchr(pattern, '*', (size_t)(end - pattern));
		size_t length = (size_t)((star ? star : end) - pattern);
		size_t left = (size_t)(text_end - text);
		if (!star && at_end)
			return (at_start ? left == length : left >= length) &&
			       memcmp(text_end - length, pattern, length) == 0;
		const char *found = memmem(text, left, pattern, length);
		if (!found || (at_start && found != text))
			return false;
		if (!star)
			return true;
		text = found + length;
		pattern = star + 1;
	}
}

struct trial {
	const char *pattern;
	bool matched;
};

static void try_field(struct trial *trial, const json_t *object, const char *key)
{
	trial->matched = trial->matched || pattern_matches(trial->pattern, field_text(object, key));
}

static void try_frame(json_t *frame, void *context)
{
	size_t i;
	json_t *symbol;
	try_field(context, frame, "module");
	json_array_foreach (json_object_get(frame, "symbols"), i, symbol) {
		try_field(context, symbol, "function");
		try_field(context, symbol, "file");
	}
}

static void try_lock(json_t *lock, void *context)
{
	struct trial *trial = context;
	try_field(trial, lock, "name");
	try_field(trial, lock, "variable");

	/* ^table$ covers table+0x40. */
	char *variable = copy_of(field_text(lock, "variable")), *offset = strstr(variable, "+0x");
	if (offset) {
		*offset = '\0';
		trial->matched |= pattern_matches(trial->pattern, variable);
	}
	free(variable);
}

static void try_callers(struct trial *trial, const json_t *finding)
{
	size_t i, j;
	json_t *step, *stack;
	json_array_foreach (json_object_get(finding, "steps"), i, step)
		json_array_foreach (json_object_get(step, "stacks"), j, stack)
			try_field(trial, json_array_get(json_object_get(stack, "frames"), 0),
				  "module");
}

static bool covers(const struct rule *rule, const json_t *finding)
{
	if (rule->kinds && word_index(rule->kinds, field_text(finding, "kind")) < 0)
		return false;
	/* A lone star also covers a finding with no names in it at all. */
	struct trial trial = {rule->pattern, strcmp(rule->pattern, "*") == 0};
	if (rule->callers_only)
		try_callers(&trial, finding);
	else
		record_visit(finding, &(struct record_visitor){try_frame, try_lock, &trial});
	return trial.matched;
}

const struct rule *suppressions_match(const struct suppressions *set, const json_t *finding)
{
	for (size_t i = 0; i < set->count; i++)
		if (covers(&set->rules[i], finding))
			return &set->rules[i];
	return NULL;
}
