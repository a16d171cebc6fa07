/* The library's advice names options. This rewords it for a user who gives flags. */
#include "report/cli/flags.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/cli/command_line.h"

#include <stdlib.h>
#include <string.h>

/* A key that is also a plain word, such as "log", names the option only before '='. */
static bool names_option(const char *text, const char *at, const char *key)
{
	const char *end = at + strlen(key);
	bool ends = strchr(" ,;)", *end) || (*end == '.' && (!end[1] || end[1] == ' '));
	return (at == text || at[-1] == ' ' || at[-1] == '(') &&
	       (*end == '=' || (ends && strchr(key, '_')));
}

static void reword(const struct flags *flags, json_t *string)
{
	if (!json_is_string(string) || strstr(json_string_value(string), "LOCKLOOP_OPTIONS"))
		return;
	for (size_t i = 0; i < option_spec_count; i++) {
		const char *key = option_specs[i].key, *text = json_string_value(string);
		if (flags->inherited_options >> i & 1)
			continue;
		for (const char *at = text; (at = strstr(at, key)); at++) {
			if (!names_option(text, at, key))
				continue;
			int before = (int)(at - text);
			char *changed = formatted("%.*s%s%s", before, text, flag_spelling(key),
						  at + strlen(key));
			json_string_set(string, changed);
			free(changed);
			text = json_string_value(string);
			at = text + before;
		}
	}
}

void flags_reword(const struct flags *flags, json_t *record)
{
	const json_t *remarks = json_object_get(record, "remarks");
	for (size_t i = 0; i < json_array_size(remarks); i++)
		reword(flags, json_array_get(remarks, i));
	reword(flags,
	       json_object_get(record, field_is(record, "type", "notice") ? "text" : "advice"));
}
