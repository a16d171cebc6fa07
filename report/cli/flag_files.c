/* Opens and checks the files that the flags name. */
#include "report/cli/flags.h"

#include "report/base/files.h"
#include "report/base/message.h"
#include "report/log/reader.h"
#include "report/orders/orders.h"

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

struct reading {
	struct results *results;
	struct orders *orders;
};

static bool take_line(const char *line, size_t size, void *context)
{
	return orders_take_line(((struct reading *)context)->orders, line, size);
}

static void add_record(json_t *record, void *context)
{
	struct reading *reading = context;
	results_add(reading->results, record, 0);
	orders_add(reading->orders, record);
}

bool flags_read_logs(const struct flags *flags, const char *const *paths, size_t count,
		     struct results *results)
{
	struct reading reading = {results, orders_new()};
	bool good = true;
	for (size_t i = 0; good && i < count; i++) {
		results_begin_log(results, paths[i]);
		good = flags_spare_input(flags, paths[i]) &&
		       log_read_filtered(paths[i], take_line, add_record, &reading);
	}
	json_t *records = good ? orders_conclude(reading.orders) : NULL, *record;
	size_t i;
	json_array_foreach (records, i, record)
		results_add(results, record, 0);
	json_decref(records);
	orders_free(reading.orders);
	return good;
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
		good = is_apart_from_log(flags, flags->baselines[i]);
	return good && flags_read_logs(flags, flags->baselines, flags->baseline_count,
				       flags->selection.baseline);
}

bool flags_spare_input(const struct flags *flags, const char *input)
{
	return output_spares(&flags->output, input) && output_spares(&flags->generated, input);
}
