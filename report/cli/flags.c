#include "report/cli/flags.h"

#include "config.h"
#include "report/base/files.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/log/reader.h"
#include "report/suppress/generate.h"

#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum code {
	HELP = 'h',
	OUTPUT = 'o',
	SHOW_VERSION = UCHAR_MAX + 1,
	FORMAT,
	KIND,
	SEVERITY,
	BASELINE,
	SHOW_KNOWN,
	ALL_INSTANCES,
	TIMEOUT,
	STRICT,
	ID,
	TRIES,
	GENERATE,
	DEBUG_DIR,
	SYSROOT,
	FIRST_OPTION, /* then one for each of option_specs */
};

struct flag {
	char name[32];
	int code;
	int argument;
	unsigned subcommands;
	const char *value, *help;
};

enum { BOTH = FOR_RUN | FOR_REPORT, RUNNERS = FOR_RUN | FOR_CONFIRM, ALL = BOTH | FOR_CONFIRM };
enum { FLAGS_MOST = 64, HELP_COLUMN = 28 };

static const struct flag own_flags[] = {
	{"id", ID, required_argument, FOR_CONFIRM, "ID", "try only this finding; may be repeated"},
	{"tries", TRIES, required_argument, FOR_CONFIRM, "N",
	 "run COMMAND at most N times for each finding"},
	{"timeout", TIMEOUT, required_argument, RUNNERS, "SECONDS",
	 "end COMMAND if it is still running then"},
	{"strict", STRICT, no_argument, BOTH, NULL, "also fail when something was not checked"},
	{"format", FORMAT, required_argument, ALL, FORMAT_NAMES,
	 "the report's format; by default, as -o's file name ends"},
	{"output", OUTPUT, required_argument, ALL, "FILE", "write the whole report to FILE"},
	{"kind", KIND, required_argument, FOR_REPORT, "KIND,...", "show only these kinds"},
	{"severity", SEVERITY, required_argument, FOR_REPORT, "SEVERITY,...",
	 "show only these of error, warning and note"},
	{"baseline", BASELINE, required_argument, BOTH, "LOG",
	 "fail only on findings that are not in LOG"},
	{"show-known", SHOW_KNOWN, no_argument, BOTH, NULL,
	 "show the baseline's findings in full, not in a line each"},
	{"all-instances", ALL_INSTANCES, no_argument, BOTH, NULL,
	 "show every instance of a bug, not only the clearest"},
	{"gen-suppressions", GENERATE, optional_argument, BOTH, "FILE",
	 "write rules that suppress the findings"},
	{"debug-dir", DEBUG_DIR, required_argument, ALL, "DIR", "also look for debug files in DIR"},
	{"sysroot", SYSROOT, required_argument, ALL, "DIR", "look for binaries under DIR"},
	{"help", HELP, no_argument, ALL, NULL, "print this help"},
	{"version", SHOW_VERSION, no_argument, ALL, NULL, "print the version"},
};

static const char run_usage[] =
	"Usage: lockloop run [FLAG...] [--] COMMAND [ARGUMENT...]\n"
	"Run COMMAND, and report the lock bugs in it and in all that it starts.\n"
	"Exits 66 on errors or warnings, and otherwise as COMMAND did.\n";
static const char report_usage[] =
	"Usage: lockloop report [FLAG...] LOG...\n"
	"Merge logs into one report, with one entry for each bug. A LOG of - is standard input.\n"
	"Exits 66 on errors or warnings, 2 on bad usage or input, and otherwise 0.\n";

static const char confirm_usage[] =
	"Usage: lockloop confirm [FLAG...] LOG -- COMMAND [ARGUMENT...]\n"
	"Run COMMAND again, and try to make the order inversions in LOG deadlock.\n"
	"Exits 66 if one did, 0 if none did, and 2 on bad usage or input.\n";

static struct flag flag_for_option(size_t index)
{
	const struct option_spec *spec = &option_specs[index];
	bool judges = strstr(spec->key, "suppressions") || !strcmp(spec->key, "exitcode");
	struct flag flag = {.code = FIRST_OPTION + (int)index,
			    .argument = spec->type == OPTION_SWITCH ? optional_argument
								    : required_argument,
			    .subcommands = judges ? ALL : RUNNERS,
			    .value = spec->values,
			    .help = spec->help};
	snprintf(flag.name, sizeof flag.name, "%s", spec->key);
	/* A switch that starts on is listed by the flag that turns it off. */
	if (spec->type == OPTION_SWITCH && spec->initial) {
		snprintf(flag.name, sizeof flag.name, "no-%s", spec->key);
		flag.argument = no_argument;
		flag.value = NULL;
	}
	for (char *at = flag.name; (at = strchr(at, '_'));)
		*at = '-';
	return flag;
}

/* Fills a zeroed table. A zero entry ends it. */
static void list_flags(struct flag table[FLAGS_MOST], enum subcommand subcommand)
{
	for (size_t i = 0; i < option_spec_count + sizeof own_flags / sizeof *own_flags; i++) {
		struct flag flag = i < option_spec_count ? flag_for_option(i)
							 : own_flags[i - option_spec_count];
		if (flag.subcommands & subcommand)
			*table++ = flag;
	}
}

static void print_flag(const struct flag *flag)
{
	int width = flag->code <= UCHAR_MAX ? printf("  -%c, --%s", flag->code, flag->name)
					    : printf("  --%s", flag->name);
	if (flag->value)
		width += printf(flag->argument == optional_argument ? "[=%s]" : "=%s", flag->value);
	if (width >= HELP_COLUMN - 1) {
		putchar('\n');
		width = 0;
	}
	printf("%*s%s", HELP_COLUMN - width, "", flag->help);
	if (flag->code >= FIRST_OPTION &&
	    option_specs[flag->code - FIRST_OPTION].type == OPTION_NUMBER)
		printf(" (%u)", option_specs[flag->code - FIRST_OPTION].initial);
	putchar('\n');
}

static void print_help(const struct flag *table, enum subcommand subcommand, const char *name)
{
	puts(subcommand == FOR_RUN      ? run_usage
	     : subcommand == FOR_REPORT ? report_usage
					: confirm_usage);
	for (; table->code; table++)
		print_flag(table);
	printf("\nFlags apply on top of LOCKLOOP_OPTIONS. See lockloop-%s(1).\n", name);
}

static void pass_complaint(const char *message, void *prefix)
{
	complain("%s%s", (const char *)prefix, message);
}

static bool choose_words(unsigned *chosen, const char *what, const char *words, const char *list)
{
	char *copy = copy_of(list), *rest = copy;
	bool good = true;
	for (const char *word; good && (word = strsep(&rest, ","));) {
		int index = word_index(words, word);
		if (index >= 0)
			*chosen |= 1U << index;
		else
			good = complain("unknown %s '%s': expected %s", what, word, words);
	}
	free(copy);
	return good;
}

static bool append(const char ***list, size_t *count, const char *item)
{
	*list = room_for_next(*list, *count, sizeof **list);
	(*list)[(*count)++] = item;
	return true;
}

static bool read_timeout(const char *value, uint64_t *milliseconds)
{
	char *end;
	double seconds = strtod(value, &end);
	if (end == value || (*end && strcmp(end, "s") != 0) || !(seconds >= 0 && seconds <= 1e9))
		return complain("bad value '%s' for --timeout: expected a number of seconds",
				value);
	*milliseconds = seconds > 0 && seconds < 0.001 ? 1 : (uint64_t)(seconds * 1000 + 0.5);
	return true;
}

static bool read_tries(const char *value, unsigned *tries)
{
	unsigned long number = strtoul(value, NULL, 10);
	if (value[strspn(value, "0123456789")] || number < 1 || number > 1000000)
		return complain(
			"bad value '%s' for --tries: expected a whole number from 1 to 1000000",
			value);
	*tries = (unsigned)number;
	return true;
}

static bool apply(struct flags *flags, int code, const char *value)
{
	switch (code) {
	case FORMAT:
		return output_set_format(&flags->output, value);
	case OUTPUT:
		flags->output.path = value;
		return true;
	case KIND:
		return choose_words(&flags->selection.kinds, "kind", KIND_NAMES, value);
	case SEVERITY:
		return choose_words(&flags->selection.severities, "severity", SEVERITY_NAMES,
				    value);
	case BASELINE:
		return append(&flags->baselines, &flags->baseline_count, value);
	case SHOW_KNOWN:
		return flags->output.show_known = true;
	case ALL_INSTANCES:
		return flags->all_instances = true;
	case STRICT:
		return flags->strict = true;
	case TIMEOUT:
		return read_timeout(value, &flags->timeout_ms);
	case ID:
		return append(&flags->ids, &flags->id_count, value);
	case TRIES:
		return read_tries(value, &flags->tries);
	case GENERATE:
		if (*value)
			flags->generated =
				(struct output){.format = &suppressions_format, .path = value};
		else
			flags->output.format = &suppressions_format;
		return true;
	case DEBUG_DIR:
		return is_folder("--debug-dir", value) &&
		       append(&flags->search.debug_dirs, &flags->search.debug_dir_count, value);
	case SYSROOT:
		return is_folder("--sysroot", flags->search.sysroot = value);
	default:
		return option_set(&flags->options, &option_specs[code - FIRST_OPTION], value,
				  strlen(value), pass_complaint, "");
	}
}

static bool complain_of_flag(int code, char **argv)
{
	char letter[] = {'-', (char)optopt, '\0'};
	bool is_letter = optopt > 0 && optopt <= UCHAR_MAX && optopt != HELP && optopt != OUTPUT;
	return complain(code == ':' ? "%s needs a value; see lockloop %s --help"
				    : "unknown flag '%s'; see lockloop %s --help",
			is_letter ? letter : argv[optind - 1], argv[0]);
}

bool flags_read(struct flags *flags, enum subcommand subcommand, int argc, char **argv, int *status)
{
	struct flag table[FLAGS_MOST] = {0};
	struct option longs[FLAGS_MOST] = {0};
	list_flags(table, subcommand);
	for (size_t i = 0; table[i].code; i++)
		longs[i] = (struct option){table[i].name, table[i].argument, NULL, table[i].code};

	const char *inherited = getenv("LOCKLOOP_OPTIONS");
	options_set_defaults(&flags->options);
	flags->options.on_deadlock = ON_DEADLOCK_EXIT;
	bool good = !inherited ||
		    options_parse(&flags->options, inherited, pass_complaint, "LOCKLOOP_OPTIONS: ");

	/* The plus stops at COMMAND, whose flags are its own. */
	const char *letters = subcommand == FOR_REPORT ? ":ho:" : "+:ho:";
	for (int code; (code = getopt_long(argc, argv, letters, longs, NULL)) != -1;) {
		if (code == HELP || code == SHOW_VERSION) {
			code == HELP ? print_help(table, subcommand, argv[0])
				     : (void)puts(PACKAGE_STRING);
			*status = 0;
			return false;
		}
		const char *bare =
			code == GENERATE                                                    ? ""
			: code >= FIRST_OPTION && option_specs[code - FIRST_OPTION].initial ? "0"
											    : "1";
		good &= code == '?' || code == ':' ? complain_of_flag(code, argv)
						   : apply(flags, code, optarg ? optarg : bare);
	}
	if (subcommand == FOR_CONFIRM && optind < argc) {
		flags->log = argv[optind++];
		optind += optind < argc && strcmp(argv[optind], "--") == 0;
	}
	flags->operands = argv + optind;
	*status = EXIT_TROUBLE;
	return good && (optind < argc ||
			complain("no %s given; see lockloop %s --help",
				 subcommand == FOR_RUN || flags->log ? "command" : "log", argv[0]));
}

void flags_free(struct flags *flags)
{
	free(flags->baselines);
	free(flags->ids);
	free(flags->search.debug_dirs);
}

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
	return suppressions_load_or_complain(set, flags->options.suppressions);
}

static void add_record(json_t *record, void *results)
{
	results_add(results, record, 0);
}

bool flags_read_log(const struct flags *flags, const char *path, struct results *results)
{
	results_next_log(results);
	return flags_spare_input(flags, path) && log_read(path, add_record, results);
}

bool flags_load_baseline(struct flags *flags, struct symbolizer *symbolizer)
{
	bool good = true;
	flags->selection.baseline = results_new(symbolizer, NULL);
	for (size_t i = 0; good && i < flags->baseline_count; i++)
		good = flags_read_log(flags, flags->baselines[i], flags->selection.baseline);
	return good;
}

bool flags_spare_input(const struct flags *flags, const char *input)
{
	return output_spares(&flags->output, input) && output_spares(&flags->generated, input);
}
