/* `lockloop report`: from logs to one document. */
#include "report/cli/commands.h"

#include "report/base/memory.h"
#include "report/cli/flags.h"
#include "report/log/reader.h"

static void add_record(json_t *record, void *results)
{
	results_add(results, record, 0);
}

static bool read_log(const struct flags *flags, const char *path, struct results *results)
{
	results_next_log(results);
	return flags_spare_input(flags, path) && log_read(path, add_record, results);
}

static int write_report(const struct flags *flags, struct results *results)
{
	json_t *document = results_selected(results, &flags->selection);
	int status = document_fails(document) ? (int)flags->options.exitcode : 0;
	if (!output_write(&flags->output, document) ||
	    (flags->generated.path && !output_write(&flags->generated, document)))
		status = EXIT_TROUBLE;
	json_decref(document);
	return status;
}

static int report(struct flags *flags, const struct suppressions *suppressions)
{
	struct symbolizer *symbolizer = symbolizer_new(&flags->search);
	struct results *results = results_new(symbolizer, suppressions);
	struct results *baseline = flags->selection.baseline = results_new(symbolizer, NULL);
	bool good = true;
	for (size_t i = 0; good && i < flags->baseline_count; i++)
		good = read_log(flags, flags->baselines[i], baseline);
	for (char **path = flags->operands; good && *path; path++)
		good = read_log(flags, *path, results);

	int status = good ? write_report(flags, results) : EXIT_TROUBLE;
	results_free(baseline);
	results_free(results);
	symbolizer_free(symbolizer);
	return status;
}

int report_main(int argc, char **argv)
{
	struct flags flags = {0};
	struct suppressions suppressions = {0};
	int status;
	if (flags_read(&flags, FOR_REPORT, argc, argv, &status) && flags_check_outputs(&flags) &&
	    suppressions_load_or_complain(&suppressions, flags.options.suppressions))
		status = report(&flags, &suppressions);
	suppressions_free(&suppressions);
	flags_free(&flags);
	return status;
}
