#include "tests/format/documents.h"

#include <stdlib.h>

static json_t *documents;

static void free_documents(void)
{
	json_decref(documents);
}

json_t *parsed(const char *text)
{
	json_error_t error;
	json_t *value = json_loads(text, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES, &error);
	cr_assert_not_null(value, "%s in:\n%.4000s", error.text, text);
	if (!documents) {
		documents = json_array();
		atexit(free_documents);
	}
	json_array_append_new(documents, value);
	return value;
}

json_t *document(const char *text)
{
	char *copy = text_of("%s", text);
	for (char *quote = copy; (quote = strchr(quote, '\''));)
		*quote = '"';
	return parsed(copy);
}

json_t *sample(void)
{
	return parsed(file_text(SOURCE_DIR "/tests/format/results.json"));
}

json_t *member(const json_t *root, const char *path)
{
	json_t *value = (json_t *)root;
	for (char *rest = text_of("%s", path), *key; (key = strsep(&rest, "."));)
		value = json_is_array(value) ? json_array_get(value, strtoul(key, NULL, 10))
					     : json_object_get(value, key);
	return value;
}

const char *member_text(const json_t *root, const char *path)
{
	const char *text = json_string_value(member(root, path));
	return text ? text : "(no such string)";
}

json_t *with_frames(const char *frames)
{
	return document(text_of("{'findings':[{'kind':'deadlock','severity':'error','steps':"
				"[{'text':'stuck','stacks':[{'label':'here','frames':[%s]}]}]}]}",
				frames));
}

json_t *with_place(const char *file, int line)
{
	return with_frames(
		text_of("{'symbols':[{'function':'f','file':'%s','line':%d}]}", file, line));
}

json_t *with_cycle(int length)
{
	json_t *results =
		document("{'findings':[{'kind':'order-inversion','steps':[],'locks':[]}]}");
	json_t *stacks = member(with_place("/src/a.c", 1), "findings.0.steps.0.stacks");
	for (int i = 0; i < length; i++) {
		json_array_append_new(member(results, "findings.0.locks"),
				      json_pack("{ss}", "name", text_of("L%d", i)));
		json_array_append_new(member(results, "findings.0.steps"),
				      json_pack("{ss ss si si sO}", "text", "{held} then {lock}",
						"relation", "order", "held", i, "lock",
						(i + 1) % length, "stacks", stacks));
	}
	return results;
}

static json_t *numbered_lock(int number)
{
	const char *name = text_of("L%d", number);
	return json_pack("{ss ss}", "key", name, "name", name);
}

void add_order(json_t *results, int from, int to)
{
	if (!json_object_get(results, "order"))
		json_object_set_new(results, "order", json_array());
	json_array_append_new(
		json_object_get(results, "order"),
		json_pack("{so so}", "from", numbered_lock(from), "to", numbered_lock(to)));
}

const char *rendered_in(const char *format, const json_t *results, struct format_style style)
{
	char *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);
	format_named(format)->write(out, results, &style);
	fclose(out);
	cr_assert_eq(strlen(text), size, "%s wrote a null byte", format);
	const char *kept = text_of("%s", text);
	free(text);
	return kept;
}

const char *rendered(const char *format, const json_t *results)
{
	return rendered_in(format, results, (struct format_style){.source_lines = true});
}

static char *filtered(const char *const *argv, const char *input)
{
	const char *const *look_up = WORDS("sh", "-c", "command -v \"$0\"", argv[0]);
	if (process_run((struct launch){.argv = look_up}).status != 0)
		cr_skip_test("%s is not installed", argv[0]);
	struct outcome outcome = process_run((struct launch){.argv = argv, .input = input});
	cr_assert_eq(outcome.status, 0, "%s: %s", argv[0], outcome.err);
	return outcome.out;
}

const char *xpath(const char *xml, const char *expression)
{
	char *value = filtered(
		WORDS("xmllint", "--nonet", "--xpath", text_of("string(%s)", expression), "-"),
		xml);
	size_t length = strlen(value);
	if (length && value[length - 1] == '\n')
		value[length - 1] = '\0';
	return value;
}

const char *graphviz_svg(const char *dot)
{
	return filtered(WORDS("dot", "-Tsvg"), dot);
}
