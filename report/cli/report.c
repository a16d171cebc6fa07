/* `lockloop report`: from logs to one document. */
#include "report/cli/commands.h"

#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/base/notices.h"
#include "report/cli/flags.h"

static int write_report(const struct flags *flags, struct results *results)
{
	json_t *document = results_selected(results, &flags->selection);
	bool fails =
		document_fails(document) || (flags->strict && document_has_unchecked(document));
	if (fails && !document_fails(document))
		complain("failing because of --strict: a notice says that something was not "
			 "checked");
	int status = fails ? (int)flags->options.exitcode : 0;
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
	size_t count = 0;
	while (flags->operands[count])
		count++;
	bool good = flags_load_baseline(flags, symbolizer) &&
		    flags_read_logs(flags, (const char *const *)flags->operands, count, results);

	int status = good ? write_report(flags, results) : EXIT_TROUBLE;
	results_free(flags->selection.baseline);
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
	    flags_load_suppressions(&flags, &suppressions))
		status = report(&flags, &suppressions);
	suppressions_free(&suppressions);
	flags_free(&flags);
	return status;
}
