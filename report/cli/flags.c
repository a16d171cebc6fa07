#include "report/cli/flags.h"

#include "config.h"
#include "report/base/files.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/cli/command_line.h"
#include "report/suppress/generate.h"

#include <stdlib.h>
#include <string.h>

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
	DEBUGINFOD_TIMEOUT,
	FIRST_OPTION, /* then one for each of option_specs */
};

/* A flag, with what its help says and the subcommands that take it. */
struct entry {
	struct flag flag;
	unsigned subcommands;
	const char *value, *help;
};

enum { JUDGES = FOR_RUN | FOR_REPORT, RUNNERS = FOR_RUN | FOR_CONFIRM, ALL = JUDGES | FOR_CONFIRM };
enum { FLAGS_MOST = 64, HELP_COLUMN = 28 };

#define FLAG(name, code, takes)                \
	{                                      \
		name, code, takes, false, NULL \
	}
#define LATER_FLAG(name, code, takes)         \
	{                                     \
		name, code, takes, true, NULL \
	}

static const struct entry own_flags[] = {
	{LATER_FLAG("id", ID, VALUE_REQUIRED), FOR_CONFIRM, "ID",
	 "try only this finding; may be repeated"},
	{LATER_FLAG("tries", TRIES, VALUE_REQUIRED), FOR_CONFIRM, "N",
	 "run COMMAND at most N times for each finding"},
	{LATER_FLAG("timeout", TIMEOUT, VALUE_REQUIRED), RUNNERS, "SECONDS",
	 "if COMMAND is still running then, explain why and end it"},
	{LATER_FLAG("strict", STRICT, VALUE_NONE), JUDGES, NULL,
	 "also fail when something was not checked"},
	{FLAG("output", OUTPUT, VALUE_REQUIRED), ALL, "FILE", "write the whole report to FILE"},
	{FLAG("format", FORMAT, VALUE_REQUIRED), ALL, FORMAT_NAMES,
	 "the report's format; by default, as -o's file name ends"},
	{FLAG("kind", KIND, VALUE_REQUIRED), FOR_REPORT, "KIND,...", "show only these kinds"},
	{FLAG("severity", SEVERITY, VALUE_REQUIRED), FOR_REPORT, "SEVERITY,...",
	 "show only these of error, warning and note"},
	{FLAG("baseline", BASELINE, VALUE_REQUIRED), JUDGES, "LOG",
	 "fail only on findings that are not in LOG"},
	{LATER_FLAG("show-known", SHOW_KNOWN, VALUE_NONE), JUDGES, NULL,
	 "show the baseline's findings in full, not in a line each"},
	{LATER_FLAG("all-instances", ALL_INSTANCES, VALUE_NONE), JUDGES, NULL,
	 "show every instance of a bug, not only the clearest"},
	{FLAG("gen-suppressions", GENERATE, VALUE_OPTIONAL), JUDGES, "FILE",
	 "write rules that suppress the findings"},
	{FLAG("debug-dir", DEBUG_DIR, VALUE_REQUIRED), ALL, "DIR",
	 "also look for debug files in DIR"},
	{FLAG("sysroot", SYSROOT, VALUE_REQUIRED), ALL, "DIR", "look for binaries under DIR"},
	{LATER_FLAG("debuginfod-timeout", DEBUGINFOD_TIMEOUT, VALUE_REQUIRED), ALL, "SECONDS",
	 "wait no longer for debug files in all; 0 asks no server (5)"},
	{FLAG("help", HELP, VALUE_NONE), ALL, NULL, "print this help"},
	{FLAG("version", SHOW_VERSION, VALUE_NONE), ALL, NULL, "print the version"},
};

enum { OWN_FLAG_COUNT = sizeof own_flags / sizeof *own_flags };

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

/* The subcommands' own flags come first, then one for each option. */
static struct entry entry_at(size_t index)
{
	if (index < OWN_FLAG_COUNT)
		return own_flags[index];
	index -= OWN_FLAG_COUNT;
	const struct option_spec *spec = &option_specs[index];
	bool judges = word_index("suppressions|default_suppressions|exitcode", spec->key) >= 0;
	return (struct entry){
		.flag = {.name = spec->key,
			 .code = FIRST_OPTION + (int)index,
			 .takes = spec->type == OPTION_SWITCH ? VALUE_SWITCH : VALUE_REQUIRED,
			 .yields =
				 word_index("default_suppressions|orders|ignore", spec->key) >= 0},
		.subcommands = judges ? ALL : RUNNERS,
		.value = spec->values,
		.help = spec->help,
	};
}

/* Fills a zeroed table. */
static void list_flags(struct flag table[FLAGS_MOST], enum subcommand subcommand)
{
	for (size_t i = 0; i < OWN_FLAG_COUNT + option_spec_count; i++) {
		struct entry entry = entry_at(i);
		table[i] = entry.flag;
		if (entry.subcommands & subcommand)
			continue;
		if (entry.subcommands & FOR_RUN)
			table[i].owner = "run";
		else
			table[i].owner = entry.subcommands & FOR_REPORT ? "report" : "confirm";
	}
}

static void print_entry(const struct entry *entry)
{
	const struct flag *flag = &entry->flag;
	const struct option_spec *spec =
		flag->code >= FIRST_OPTION ? &option_specs[flag->code - FIRST_OPTION] : NULL;
	/* A switch that starts on is listed by the flag that turns it off. */
	bool negated = spec && spec->type == OPTION_SWITCH && spec->initial;
	int width = flag->code <= UCHAR_MAX ? printf("  -%c, ", flag->code) : printf("  ");
	width += printf("--%s%s", negated ? "no-" : "", flag_spelling(flag->name) + 2);
	if (entry->value && !negated)
		width += printf(flag->takes == VALUE_REQUIRED ? "=%s" : "[=%s]", entry->value);
	if (width >= HELP_COLUMN - 1) {
		putchar('\n');
		width = 0;
	}
	printf("%*s%s%s", HELP_COLUMN - width, "", negated ? "do not " : "", entry->help);
	if (spec && spec->type == OPTION_NUMBER)
		printf(" (%u)", spec->initial);
	putchar('\n');
}

static void print_help(enum subcommand subcommand, const char *name)
{
	static const char *const usages[] = {
		[FOR_RUN] = run_usage, [FOR_REPORT] = report_usage, [FOR_CONFIRM] = confirm_usage};
	puts(usages[subcommand]);
	for (size_t i = 0; i < OWN_FLAG_COUNT + option_spec_count; i++) {
		struct entry entry = entry_at(i);
		if (entry.subcommands & subcommand)
			print_entry(&entry);
	}
	printf("\nFlags apply on top of LOCKLOOP_OPTIONS. See lockloop-%s(1).\n", name);
}

static void complain_of_variable(const char *message, void *context)
{
	(void)context;
	complain("LOCKLOOP_OPTIONS: %s", message);
}

/* The message is about "option KEY", but the user typed a flag. */
static void complain_of_flag(const char *message, void *spec)
{
	const char *key = ((const struct option_spec *)spec)->key;
	char *option = formatted("option %s:", key);
	const char *found = strstr(message, option);
	if (found)
		complain("%.*s%s:%s", (int)(found - message), message, flag_spelling(key),
			 found + strlen(option));
	else
		complain("%s", message);
	free(option);
}

static bool set_option(struct flags *flags, const struct option_spec *spec, const char *value)
{
	const char *other = options_entry_within(value);
	if (other)
		return complain("the value of %s holds another option, '%s'; give each as a flag "
				"of its own",
				flag_spelling(spec->key), other);
	flags->inherited_options &= ~(1U << (spec - option_specs));
	return option_set(&flags->options, spec, value, strlen(value), complain_of_flag,
			  (void *)spec);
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
			good = complain("unknown %s '%s': expected %s%s", what, word, words,
					word_suggestion(words, "", word));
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

/* Seconds, or the units of timeout(1). */
static bool read_duration(const char *flag, const char *value, uint64_t *milliseconds)
{
	static const double units[] = {1, 1e3, 60e3, 3600e3};
	char *end;
	double number = strtod(value, &end);
	int unit = word_index("ms|s|m|h", *end ? end : "s");
	if (end == value || unit < 0 || !(number >= 0 && number <= 1e9))
		return complain("bad value '%s' for %s: expected a number of seconds, or one that "
				"ends in ms, m or h",
				value, flag);
	number *= units[unit];
	*milliseconds = number > 0 && number < 1 ? 1 : (uint64_t)number;
	return true;
}

bool flag_read_debuginfod_timeout(const char *value, struct search_paths *search)
{
	uint64_t milliseconds = 0;
	if (!read_duration("--debuginfod-timeout", value, &milliseconds))
		return false;
	search->debuginfod_ms = milliseconds ? (int64_t)milliseconds : -1;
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
		return flags->all_instances = flags->selection.all_instances = true;
	case STRICT:
		return flags->strict = true;
	case TIMEOUT:
		return read_duration("--timeout", value, &flags->timeout_ms);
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
	case DEBUGINFOD_TIMEOUT:
		return flag_read_debuginfod_timeout(value, &flags->search);
	case SYSROOT:
		return is_folder("--sysroot", flags->search.sysroot = value);
	default:
		return set_option(flags, &option_specs[code - FIRST_OPTION], value);
	}
}

static bool read_environment(struct flags *flags)
{
	const char *inherited = getenv("LOCKLOOP_OPTIONS");
	options_set_defaults(&flags->options);
	flags->options.on_deadlock = ON_DEADLOCK_EXIT;
	bool good =
		!inherited || options_parse(&flags->options, inherited, complain_of_variable, NULL);
	flags->inherited_options = flags->options.given;
	return good;
}

static bool take_operands(struct flags *flags, char **argv)
{
	flags->operands = argv + 1;
	if (flags->subcommand == FOR_CONFIRM && *flags->operands)
		flags->log = *flags->operands++;
	if (!*flags->operands)
		return complain("no %s given; see lockloop %s --help",
				flags->subcommand == FOR_RUN || flags->log ? "command" : "log",
				argv[0]);

	const char *ending = strrchr(*flags->operands, '.');
	if (flags->output.format == &suppressions_format && ending && strcmp(ending, ".supp") == 0)
		return complain(
			"--gen-suppressions takes its file after '='; write --gen-suppressions=%s",
			*flags->operands);
	return true;
}

bool flags_read(struct flags *flags, enum subcommand subcommand, int argc, char **argv, int *status)
{
	(void)argc;
	struct flag table[FLAGS_MOST] = {0};
	list_flags(table, flags->subcommand = subcommand);
	struct command_line line = {
		.argv = argv,
		.flags = table,
		.operands_before_command =
			subcommand == FOR_REPORT ? SIZE_MAX : subcommand == FOR_CONFIRM,
	};
	bool good = read_environment(flags);
	const char *value;
	for (int code; (code = command_line_next(&line, &value)) != FLAGS_END;) {
		if (code == HELP || code == SHOW_VERSION) {
			code == HELP ? print_help(subcommand, argv[0]) : (void)puts(PACKAGE_STRING);
			*status = 0;
			return false;
		}
		good &= code != FLAG_BAD && apply(flags, code, value);
	}
	*status = EXIT_TROUBLE;
	return good && take_operands(flags, argv);
}

void flags_free(struct flags *flags)
{
	free(flags->baselines);
	free(flags->ids);
	free(flags->search.debug_dirs);
}
