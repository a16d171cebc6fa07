#include "report/cli/flag_table.h"

#include "report/base/words.h"

/* A flag, with what its help says and the subcommands that take it. */
struct entry {
	struct flag flag;
	unsigned subcommands;
	const char *value, *help;
};

enum { JUDGES = FOR_RUN | FOR_REPORT, RUNNERS = FOR_RUN | FOR_CONFIRM, ALL = JUDGES | FOR_CONFIRM };
enum { HELP_COLUMN = 28 };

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
	 "run COMMAND at most N times for each finding (6)"},
	{LATER_FLAG("timeout", TIMEOUT, VALUE_REQUIRED), RUNNERS, "SECONDS",
	 "end COMMAND after this long; run first says why it hangs"},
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

void flag_table_fill(struct flag table[FLAGS_MOST], enum subcommand subcommand)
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

void flag_table_print_help(enum subcommand subcommand, const char *name)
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
