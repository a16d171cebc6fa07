#include "report/suppress/generate.h"

#include "report/base/fields.h"
#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/format/escape.h"
#include "report/format/stdlib_code.h"

#include <stdlib.h>
#include <string.h>

/* The first name of each sort in a finding's own code. */
struct candidates {
	const char *function, *module;
};

static void consider_frame(json_t *frame, void *context)
{
	struct candidates *found = context;
	const char *module = field_text(frame, "module");
	size_t i;
	json_t *symbol;
	if (found->module || is_stdlib_module(base_name(module)))
		return;
	json_array_foreach (json_object_get(frame, "symbols"), i, symbol) {
		const char *function = field_text(symbol, "function");
		if (is_stdlib_file(field_text(symbol, "file")) || is_stdlib_function(function))
			continue;
		found->function = *function ? function : NULL;
		found->module = module;
		return;
	}
	if (i == 0 && *module)
		found->module = module;
}

/* A star stands for what would end the line, start a comment or steer a terminal. */
static void write_pattern(FILE *out, const char *name)
{
	struct pool pool = {0};
	for (const char *at = name; *at;) {
		size_t length = utf8_length(at) ? utf8_length(at) : 1;
		const char *character = pool_text(&pool, "%.*s", (int)length, at);
		bool is_plain = strcmp(visible(&pool, character, 16), character) == 0 &&
				!(*at == '#' && at > name && at[-1] == ' ');
		fputs(is_plain ? character : "*", out);
		at += length;
	}
	pool_free(&pool);
}

static char *rule_for(const json_t *finding)
{
	struct candidates found = {0};
	record_visit(finding, &(struct record_visitor){consider_frame, NULL, &found});
	const char *kind = field_text(finding, "kind");
	if (found.function)
		return formatted("%s:^%s$", kind, found.function);
	if (found.module && *found.module)
		return formatted("%s:%s%s$", kind, strchr(found.module, '/') ? "/" : "^",
				 base_name(found.module));
	return formatted("%s:*", kind);
}

static void write_suppressions(FILE *out, const json_t *results, const struct format_style *style)
{
	json_t *finding, *written = json_object();
	size_t i;
	(void)style;
	json_array_foreach (json_object_get(results, "findings"), i, finding) {
		char *rule = rule_for(finding);
		if (!json_object_get(finding, "baseline") && !json_object_get(written, rule)) {
			json_object_set_new(written, rule, json_true());
			fprintf(out, "# %s: ", field_text(finding, "id"));
			text_write_escaped(out, field_text(finding, "title"));
			fputc('\n', out);
			write_pattern(out, rule);
			fputc('\n', out);
		}
		free(rule);
	}
	json_decref(written);
}

const struct format suppressions_format = {"suppressions", write_suppressions};
