#include "tests/scenarios/harness/driver.h"

#include "tests/support/process.h"

#include <fnmatch.h>
#include <regex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_SCENARIOS = 1024, MOST_VARIABLES = 16, SKIPPED = 77 };

/* Listing runs outside any test, where Criterion's assertions do not work. */
static void require(bool condition, const char *program, const char *fault)
{
	if (!condition) {
		fprintf(stderr, "%s: %s\n", program, fault);
		abort();
	}
}

static FILE *listing_of(const char *program)
{
	FILE *listing = tmpfile();
	require(listing != NULL, program, "no temporary file for its list");
	const char *path = text_of(BUILD_DIR "/%s", program);
	pid_t child = fork();
	if (child == 0) {
		dup2(fileno(listing), STDOUT_FILENO);
		execl(path, path, NULL);
		_exit(127);
	}
	/* Criterion may reap the child first, so the list itself has to show success. */
	waitpid(child, NULL, 0);
	require(lseek(fileno(listing), 0, SEEK_END) > 0, program, "lists no scenario");
	rewind(listing);
	return listing;
}

static size_t add_program(struct listed_scenario *list, size_t count, const char *program)
{
	const char *wanted = getenv("SCENARIOS");
	FILE *listing = listing_of(program);
	struct listed_scenario *last = NULL;
	for (char line[1024]; fgets(line, sizeof line, listing);) {
		if (line[0] != '\t') {
			line[strcspn(line, "\n")] = '\0';
			last = NULL;
			if (wanted && fnmatch(wanted, text_of("%s %s", program, line), 0) != 0)
				continue;
			require(count < MOST_SCENARIOS, program, "too many scenarios");
			last = &list[count++];
			snprintf(last->program, sizeof last->program, "%s", program);
			snprintf(last->name, sizeof last->name, "%.95s", line);
		} else if (last) {
			size_t used = strlen(last->expectations), size = strlen(line);
			require(used + size <= sizeof last->expectations, program,
				"too many expectations");
			memcpy(last->expectations + used, line + 1, size);
		}
	}
	fclose(listing);
	return count;
}

static void free_list(struct criterion_test_params *parameters)
{
	cr_free(parameters->params);
}

struct criterion_test_params scenarios_of(const char *programs)
{
	struct listed_scenario *list = cr_calloc(MOST_SCENARIOS, sizeof *list);
	size_t count = 0;
	char *rest = text_of("%s", programs);
	for (const char *program; (program = strtok_r(rest, " ", &rest));)
		count = add_program(list, count, program);
	return cr_make_param_array(struct listed_scenario, list, count, free_list);
}

json_t *log_records(const char *path)
{
	json_t *records = json_array();
	char *rest = file_text(path);
	for (const char *line; rest && (line = strtok_r(rest, "\n", &rest));) {
		json_error_t error;
		json_t *record = json_loads(line, JSON_REJECT_DUPLICATES, &error);
		cr_assert_not_null(record, "bad record (%s): %.500s", error.text, line);
		cr_assert_eq(json_integer_value(json_object_get(record, "version")), 1);
		json_array_append_new(records, record);
	}
	return records;
}

const char *text_field(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));
	return text ? text : "";
}

/* The argument of the next expectation from *cursor on that has this verb, or NULL. */
static char *next_expectation(const char **cursor, const char *verb)
{
	size_t skip = strlen(verb) + 1;
	while (**cursor) {
		const char *line = *cursor;
		size_t length = strcspn(line, "\n");
		*cursor += length + 1;
		if (strncmp(line, text_of("%s ", verb), skip) == 0)
			return text_of("%.*s", (int)(length - skip), line + skip);
	}
	return NULL;
}

#define FOR_EACH_EXPECTED(argument, scenario, verb)                      \
	for (const char *cursor = (scenario)->expectations, *(argument); \
	     ((argument) = next_expectation(&cursor, verb));)

static struct outcome play(const struct listed_scenario *scenario, const char *log)
{
	const char *options = text_of("LOCKLOOP_OPTIONS=log='%s':on_deadlock=exit", log);
	FOR_EACH_EXPECTED(more, scenario, "options")
	{
		options = text_of("%s:%s", options, more);
	}
	const char *env[MOST_VARIABLES] = {"LD_PRELOAD=" LOCKLOOP_LIBRARY, options,
					   text_of("SCENARIO_LOG=%s", log), "DEBUGINFOD_URLS="};
	size_t count = 4;
	FOR_EACH_EXPECTED(entry, scenario, "environment")
	{
		cr_assert_lt(count, MOST_VARIABLES - 1);
		env[count++] = entry;
	}
	const char *path = text_of(BUILD_DIR "/%s", scenario->program);
	return process_run((struct launch){.argv = WORDS(path, scenario->name), .env = env});
}

static void tally(json_t *counts, const char *what, json_int_t change)
{
	json_int_t count = json_integer_value(json_object_get(counts, what));
	json_object_set_new(counts, what, json_integer(count + change));
}

static void judge_findings(FILE *faults, const struct listed_scenario *scenario, const char *log)
{
	json_t *records = log_records(log), *surplus = json_object(), *value;
	size_t index;
	json_array_foreach (records, index, value) {
		const char *type = text_field(value, "type");
		if (strcmp(type, "finding") == 0)
			tally(surplus,
			      text_of("%s %s", text_field(value, "severity"),
				      text_field(value, "kind")),
			      1);
		else if (strcmp(type, "notice") == 0)
			tally(surplus, text_of("notice %s", text_field(value, "topic")), 1);
	}
	FOR_EACH_EXPECTED(finding, scenario, "finds")
	{
		char *what;
		long count = strtol(finding, &what, 10);
		tally(surplus, what + 1, -count);
	}
	const char *what;
	json_object_foreach (surplus, what, value) {
		long long count = json_integer_value(value);
		if (count != 0)
			fprintf(faults, "  %s: %lld too %s\n", what, llabs(count),
				count > 0 ? "many" : "few");
	}
	json_decref(surplus);
	json_decref(records);
}

static bool matches(const char *text, const char *pattern)
{
	regex_t compiled;
	cr_assert_eq(regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB), 0, "bad pattern %s",
		     pattern);
	bool found = regexec(&compiled, text, 0, NULL, 0) == 0;
	regfree(&compiled);
	return found;
}

/* A source line may stand between two frames. */
static const char *stack_pattern(const char *functions)
{
	const char *pattern = "";
	char *rest = text_of("%s", functions);
	for (const char *function; (function = strtok_r(rest, " ", &rest));)
		pattern = text_of("%s *#[0-9]+ +%s[ (][^\n]*\n( +[0-9]* \\|[^\n]*\n)*", pattern,
				  function);
	return pattern;
}

static void judge_text(FILE *faults, const struct listed_scenario *scenario, const char *text)
{
	FOR_EACH_EXPECTED(nothing, scenario, "silent")
	{
		if (*text)
			fputs("  stderr is not empty\n", faults);
	}
	FOR_EACH_EXPECTED(part, scenario, "shows")
	{
		if (!strstr(text, part))
			fprintf(faults, "  does not show: %s\n", part);
	}
	FOR_EACH_EXPECTED(part, scenario, "hides")
	{
		if (strstr(text, part))
			fprintf(faults, "  does not hide: %s\n", part);
	}
	FOR_EACH_EXPECTED(pattern, scenario, "matches")
	{
		if (!matches(text, pattern))
			fprintf(faults, "  does not match: %s\n", pattern);
	}
	FOR_EACH_EXPECTED(functions, scenario, "stack")
	{
		if (!matches(text, stack_pattern(functions)))
			fprintf(faults, "  has no stack: %s\n", functions);
	}
	/* A child's failure may not reach the exit status. */
	if (strstr(text, ": check failed: "))
		fputs("  a check failed\n", faults);
}

static void judge_log(FILE *faults, const struct listed_scenario *scenario, const char *log)
{
	const char *text = file_text(log);
	FOR_EACH_EXPECTED(part, scenario, "logs")
	{
		if (!text || !strstr(text, part))
			fprintf(faults, "  does not log: %s\n", part);
	}
}

static void judge_status(FILE *faults, const struct listed_scenario *scenario, int status)
{
	long expected = 0;
	FOR_EACH_EXPECTED(number, scenario, "exits")
	{
		expected = strtol(number, NULL, 10);
	}
	if (status == TIMED_OUT)
		fputs("  timed out\n", faults);
	else if (status != expected)
		fprintf(faults, "  exit status %d, not %ld\n", status, expected);
}

void scenario_judge(const struct listed_scenario *scenario)
{
	cr_assert_eq(access(LOCKLOOP_LIBRARY, R_OK), 0, "the library has not been built");
	const char *log = scratch_path("log.jsonl");
	const char *title = text_of("%s %s", scenario->program, scenario->name);
	struct outcome outcome = play(scenario, log);
	if (outcome.status == SKIPPED)
		cr_skip_test("%s: %s", title, outcome.err);
	if (getenv("SHOW_REPORTS"))
		fputs(text_of("=== %s\n%s", title, outcome.err), stderr);

	char found[4096] = "";
	FILE *faults = fmemopen(found, sizeof found - 1, "w");
	cr_assert_not_null(faults);
	judge_status(faults, scenario, outcome.status);
	judge_findings(faults, scenario, log);
	judge_text(faults, scenario, outcome.err);
	judge_log(faults, scenario, log);
	fclose(faults);
	cr_assert(!*found, "%s\n%s%.6000s", title, found, outcome.err);
}
