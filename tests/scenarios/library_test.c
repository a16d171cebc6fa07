/* liblockloop as a shared object: what it exports, and that it can stand in for liblockcore. */
#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <string.h>

/* One name on each line, with its version, in order. */
static char *exports_of(const char *library)
{
	const char *command = "nm -D --defined-only \"$0\" | awk '$2 != \"A\" { print $3 }' | sort";
	struct outcome outcome = process_run((struct launch){
		.argv = WORDS("sh", "-c", command, library), .env = WORDS("LC_ALL=C")});
	cr_assert_str_not_empty(outcome.out, "%s", outcome.err);
	return outcome.out;
}

/* Every export takes over that name in the watched program, so each is a decision. */
Test(library, exports_the_listed_names)
{
#ifndef __x86_64__
	cr_skip_test("the list has the symbol versions of x86-64");
#endif
	struct outcome difference = process_run((struct launch){
		.argv = WORDS("diff", SOURCE_DIR "/tests/scenarios/exports.txt", "-"),
		.input = exports_of(LOCKLOOP_LIBRARY)});
	cr_assert_eq(difference.status, 0, "%s%s", difference.out, difference.err);
}

Test(library, has_all_of_liblockcore_in_the_same_versions)
{
	const char *checked = text_of("\n%s", exports_of(LOCKLOOP_LIBRARY));
	char *rest = exports_of(BUILD_DIR "/.libs/liblockcore.so");
	for (const char *name; (name = strtok_r(rest, "\n", &rest));)
		cr_expect_not_null(strstr(checked, text_of("\n%s\n", name)), "%s", name);
}

/* They blunder on purpose, so there are reports; but they do not hang. */
Test(library, passes_the_tests_of_the_cores)
{
	const char *reports = scratch_file("reports", "", 0);
	struct outcome outcome = process_run(
		(struct launch){.argv = WORDS(BUILD_DIR "/tests/scenarios/checked_cores"),
				.env = WORDS(text_of("LOCKLOOP_OPTIONS=text=%s", reports)),
				.seconds = 120});
	/* Two tests pin what only the plain build does: its own sleeps, and an unused mark. */
	size_t excused = occurrences(outcome.out, "FAIL lock/yields_then_naps") +
			 occurrences(outcome.out, "FAIL rmlock/init_needs_no_zeroes");
	cr_assert_not_null(strstr(outcome.out, text_of(" passed, %zu failed", excused)), "%s%s",
			   outcome.out, outcome.err);
	cr_assert_not_null(strstr(file_text(reports), "SUMMARY: lockloop: fork-while-locked"));
	cr_assert_null(strstr(file_text(reports), "SUMMARY: lockloop: deadlock"));
}
