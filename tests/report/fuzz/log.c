/* Any bytes, as a log, through merging and into every format. */
#include "report/base/fields.h"
#include "report/format/format.h"
#include "report/log/reader.h"
#include "report/results/results.h"
#include "report/suppress/generate.h"
#include "tests/report/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

/* The fuzzer may invent any path or build id, and should open no file. */
static void remove_paths(json_t *value)
{
	const char *key;
	size_t index;
	json_t *member;
	json_object_del(value, "module");
	json_object_del(value, "module_hex");
	if (json_object_get(value, "build_id"))
		json_object_set_new(value, "build_id",
				    json_sprintf("not %s", field_text(value, "build_id")));
	json_object_foreach (value, key, member)
		remove_paths(member);
	json_array_foreach (value, index, member)
		remove_paths(member);
}

static void add_record(json_t *record, void *results)
{
	remove_paths(record);
	results_add(results, record, 0);
}

static void write_every_format(const json_t *document)
{
	char names[] = FORMAT_NAMES, *rest = names, *text;
	size_t size;
	FILE *out = open_memstream(&text, &size);
	for (const char *name; (name = strsep(&rest, "|"));)
		format_named(name)->write(out, document, &(struct format_style){0});
	suppressions_format.write(out, document, &(struct format_style){0});
	fclose(out);
	if (memchr(text, '\033', size))
		abort();
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char rules[] = "mutex:^a*b$\ncalled_from_lib:c";
	struct suppressions set = {0};
	suppressions_parse(&set, "rules", rules, sizeof rules - 1);
	struct symbolizer *symbolizer = symbolizer_new(NULL);
	struct results *results = results_new(symbolizer, &set);

	struct log_reader reader = {.name = "log", .handle = add_record, .context = results};
	const char *bytes = (const char *)data;
	if (log_reader_feed(&reader, bytes, size / 2) &&
	    log_reader_feed(&reader, bytes + size / 2, size - size / 2))
		log_reader_finish(&reader);
	log_reader_free(&reader);

	json_t *document = results_selected(
		results, &(struct selection){.baseline = size % 2 ? results : NULL});
	write_every_format(document);
	json_decref(document);
	results_free(results);
	symbolizer_free(symbolizer);
	suppressions_free(&set);
	return 0;
}
