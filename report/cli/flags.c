#include "report/cli/flags.h"

#include "config.h"
#include "report/base/files.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/message.h"
#include "report/cli/flag_table.h"
#include "report/suppress/generate.h"

#include <stdlib.h>
#include <string.h>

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
	flag_table_fill(table, flags->subcommand = subcommand);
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
			code == HELP ? flag_table_print_help(subcommand, argv[0])
				     : (void)puts(PACKAGE_STRING);
			*status = 0;
			return false;
		}
		good &= code != FLAG_BAD && apply(flags, code, value);
	}
	/* Only JSON lists every unused rule, and a long list is costly to make. */
	if (output_format(&flags->output) != format_named("json"))
		flags->selection.unused_rules_most = UNUSED_RULES_MOST;
	*status = EXIT_TROUBLE;
	return good && take_operands(flags, argv);
}

void flags_free(struct flags *flags)
{
	free(flags->baselines);
	free(flags->ids);
	free(flags->search.debug_dirs);
}
