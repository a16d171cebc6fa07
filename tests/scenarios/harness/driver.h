/* Plays the scenarios of scenario.h under the built library, as one Criterion test each.
 * SCENARIOS=GLOB in the environment picks some by "PROGRAM NAME"; SHOW_REPORTS=1 prints theirs. */
#pragma once

#include <criterion/criterion.h>
#include <criterion/parameterized.h>
#include <jansson.h>

/* Holds no pointer, because Criterion copies it to another process. */
struct listed_scenario {
	char program[96], name[96], expectations[2048];
};

/* `programs` are paths from the build folder, separated by spaces. */
struct criterion_test_params scenarios_of(const char *programs);
void scenario_judge(const struct listed_scenario *scenario);

#define SCENARIO_TESTS(suite, programs)                                    \
	ParameterizedTestParameters(suite, scenario)                       \
	{                                                                  \
		return scenarios_of(programs);                             \
	}                                                                  \
	ParameterizedTest(struct listed_scenario *listed, suite, scenario) \
	{                                                                  \
		scenario_judge(listed);                                    \
	}

/* A new array of the log's records, empty if there is no such file. A bad line fails the test. */
json_t *log_records(const char *path);
/* A string member, or "". */
const char *text_field(const json_t *object, const char *key);
