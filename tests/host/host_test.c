#include "tests/scenarios/harness/driver.h"
#include "tests/support/process.h"

#include <string.h>

enum { SKIPPED = 77 };

SCENARIO_TESTS(watched, HOST_SCENARIOS)

static struct outcome play(const struct listed_scenario *listed, const char *preload)
{
	return process_run((struct launch){
		.argv = WORDS(text_of(BUILD_DIR "/%s", listed->program), listed->name),
		.env = WORDS(text_of("LD_PRELOAD=%s", preload),
			     "LOCKLOOP_OPTIONS=", "DEBUGINFOD_URLS=",
			     text_of("SCENARIO_LOG=%s", scratch_path("log.jsonl")))});
}

ParameterizedTestParameters(unwatched, scenario)
{
	return scenarios_of(HOST_UNWATCHED);
}

/* Shows that what these scenarios check is glibc's and the kernel's own behaviour. */
ParameterizedTest(struct listed_scenario *listed, unwatched, scenario)
{
	struct outcome outcome = play(listed, "");
	if (outcome.status == SKIPPED)
		cr_skip_test("%s: %s", listed->name, outcome.err);
	cr_assert_eq(outcome.status, 0, "%s: status %d\n%s", listed->name, outcome.status,
		     outcome.err);
}

ParameterizedTestParameters(results, are_the_same)
{
	return scenarios_of("tests/host/results");
}

ParameterizedTest(struct listed_scenario *listed, results, are_the_same)
{
	struct outcome plain = play(listed, ""), watched = play(listed, LOCKLOOP_LIBRARY);
	cr_assert(plain.status == 0 && strstr(plain.out, "errno"), "%s: %s", listed->name,
		  plain.err);
	cr_assert_eq(watched.status, 0, "%s: status %d", listed->name, watched.status);
	size_t line = 1;
	for (const char *expected = plain.out, *found = watched.out; *expected || *found; line++) {
		int length = (int)strcspn(expected, "\n");
		cr_assert(strncmp(expected, found, (size_t)length + 1) == 0,
			  "%s, line %zu:\nunwatched %.*s\nwatched   %.*s", listed->name, line,
			  length, expected, (int)strcspn(found, "\n"), found);
		expected += length + 1;
		found += length + 1;
	}
}

static struct outcome run_sanitized(const char *sanitizer, const char *preload)
{
	return process_run((struct launch){
		.argv = WORDS(text_of(BUILD_DIR "/tests/host/sanitized-%s", sanitizer)),
		.env = WORDS(text_of("LD_PRELOAD=%s", preload), "LOCKLOOP_OPTIONS=",
			     "DEBUGINFOD_URLS=", "ASAN_OPTIONS=verify_asan_link_order=0",
			     "TSAN_OPTIONS=detect_deadlocks=0")});
}

/* Returns what the checker said. */
static const char *watch_sanitized(const char *sanitizer)
{
	if (run_sanitized(sanitizer, "").status != 0)
		cr_skip_test("-fsanitize=%s does not work here", sanitizer);
	struct outcome outcome = run_sanitized(sanitizer, LOCKLOOP_LIBRARY);
	cr_assert_eq(outcome.status, 0, "%s", outcome.err);
	cr_assert_str_eq(outcome.out, "116\n");
	cr_assert_null(strstr(outcome.err, "Sanitizer:"), "%s", outcome.err);
	return outcome.err;
}

Test(sanitized, address_sanitizer_program_is_checked)
{
	const char *said = watch_sanitized("address");
	cr_assert_eq(occurrences(said, "SUMMARY: lockloop: order-inversion"), 1, "%s", said);
}

Test(sanitized, thread_sanitizer_program_gets_no_false_race)
{
	const char *said = watch_sanitized("thread");
	cr_assert_eq(occurrences(said, "lockloop: notice"), 1, "%s", said);
}
