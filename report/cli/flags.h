/* The command lines of `run`, `report` and `confirm`. */
#pragma once

#include "common/options.h"
#include "report/cli/output.h"
#include "report/results/results.h"

enum subcommand { FOR_RUN = 1, FOR_REPORT = 2, FOR_CONFIRM = 4 };

struct flags {
	enum subcommand subcommand;
	uint32_t inherited_options; /* a bit for each option that only LOCKLOOP_OPTIONS has set */
	struct options options;     /* the defaults, then LOCKLOOP_OPTIONS, then the flags */
	struct output output;
	struct output generated; /* --gen-suppressions=FILE; no path if not asked for */
	struct search_paths search;
	struct selection selection;
	const char **baselines;
	size_t baseline_count;
	bool all_instances;  /* do not group the instances of a bug */
	bool strict;         /* fail when something was not checked */
	uint64_t timeout_ms; /* 0 for none */
	const char **ids;    /* confirm: the findings to try; none is all */
	size_t id_count;
	unsigned tries;  /* confirm: 0 if not given */
	const char *log; /* confirm: the LOG before the command */
	char **operands; /* the command, or report's logs; ends with NULL, and has at least one */
};

/* Fills zeroed `flags`. If it returns false the command is over, with *status: it has printed
 * help, the version or a complaint. */
bool flags_read(struct flags *flags, enum subcommand subcommand, int argc, char **argv,
		int *status);
void flags_free(struct flags *flags);

/* Makes a record's advice name flags, as in --loop-ms, in place of options, as in loop_ms. An
 * option that the user has set in LOCKLOOP_OPTIONS keeps its name. */
void flags_reword(const struct flags *flags, json_t *record);

/* These say what is wrong on stderr, and then return false. */

bool flag_read_debuginfod_timeout(const char *value, struct search_paths *search);
/* Loads every suppression file that the flags and options ask for. */
bool flags_load_suppressions(const struct flags *flags, struct suppressions *set);
/* Merges the logs into `results`, with the inversions that only their orderings together show. */
bool flags_read_logs(const struct flags *flags, const char *const *paths, size_t count,
		     struct results *results);
/* Reads the --baseline logs into selection.baseline, which the caller frees in any case. */
bool flags_load_baseline(struct flags *flags, struct symbolizer *symbolizer);

/* Checks that the outputs can be written, and that they would not replace the file `input`. */
bool flags_check_outputs(const struct flags *flags);
bool flags_spare_input(const struct flags *flags, const char *input);
