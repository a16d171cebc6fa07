/* The command lines of `run` and `report`. */
#pragma once

#include "common/options.h"
#include "report/cli/output.h"
#include "report/results/results.h"

enum subcommand { FOR_RUN = 1, FOR_REPORT = 2 };

struct flags {
	struct options options; /* the defaults, then LOCKLOOP_OPTIONS, then the flags */
	struct output output;
	struct output generated; /* --gen-suppressions=FILE; no path if not asked for */
	struct search_paths search;
	struct selection selection;
	const char **baselines;
	size_t baseline_count;
	char **operands; /* ends with NULL, and has at least one */
};

/* Fills zeroed `flags`. If it returns false the command is over, with *status: it has printed
 * help, the version or a complaint. */
bool flags_read(struct flags *flags, enum subcommand subcommand, int argc, char **argv,
		int *status);
void flags_free(struct flags *flags);

/* Checks that the outputs can be written, and that they would not replace the file `input`. */
bool flags_check_outputs(const struct flags *flags);
bool flags_spare_input(const struct flags *flags, const char *input);
