/* Opens and checks the files that the flags name. */
#include "report/cli/flags.h"

#include "report/base/files.h"
#include "report/base/message.h"
#include "report/log/reader.h"

bool flags_check_outputs(const struct flags *flags)
{
	bool good = output_check(&flags->output) && output_check(&flags->generated);
	const char *list = flags->options.suppressions;
	for (char path[PATH_MAX]; good && path_list_next(&list, path);)
		good = flags_spare_input(flags, path);
	return good;
}

bool flags_load_suppressions(const struct flags *flags, struct suppressions *set)
{
	if (!suppressions_load_or_complain(set, flags->options.suppressions))
		return false;
	if (flags->options.default_suppressions)
		suppressions_load_defaults(set);
	return true;
}

static void add_record(json_t *record, void *results)
{
	results_add(results, record, 0);
}

bool flags_read_log(const struct flags *flags, const char *path, struct results *results)
{
	results_begin_log(results, path);
	return flags_spare_input(flags, path) && log_read(path, add_record, results);
}

/* A run that logged to its baseline would fail once on a new bug, and pass ever after. */
static bool is_apart_from_log(const struct flags *flags, const char *baseline)
{
	return flags->subcommand != FOR_RUN || !is_same_file(flags->options.log, baseline) ||
	       complain("%s is both the baseline and the log, so new bugs would become known; log "
			"to another file",
			baseline);
}

bool flags_load_baseline(struct flags *flags, struct symbolizer *symbolizer)
{
	bool good = true;
	flags->selection.baseline = results_new(symbolizer, NULL);
	for (size_t i = 0; good && i < flags->baseline_count; i++)
		good = is_apart_from_log(flags, flags->baselines[i]) &&
		       flags_read_log(flags, flags->baselines[i], flags->selection.baseline);
	return good;
}

bool flags_spare_input(const struct flags *flags, const char *input)
{
	return output_spares(&flags->output, input) && output_spares(&flags->generated, input);
}
