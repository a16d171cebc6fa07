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

/* A library linked without libc names no versions, and must get the same one of wait and signal. */
Test(library, serves_references_without_a_version)
{
	static const char source[] =
		"#include <pthread.h>\n"
		"static pthread_mutex_t m; static pthread_cond_t c; static int done;\n"
		"static void *tell(void *p) { pthread_mutex_lock(&m); done = 1;\n"
		"  pthread_cond_signal(&c); pthread_mutex_unlock(&m); return p; }\n"
		"int main(void) { pthread_t t; pthread_mutex_lock(&m); pthread_create(&t, 0, tell, "
		"0);\n"
		"  while (!done) pthread_cond_wait(&c, &m);\n"
		"  pthread_mutex_unlock(&m); return pthread_join(t, 0); }\n";
	const char *script = "cc -shared -fPIC -nostdlib -xc - -o \"$0.so\" && cc \"$0.so\" -o "
			     "\"$0\" && LD_PRELOAD=$1 \"$0\"";
	const char *library = LOCKLOOP_LIBRARY;
	struct outcome outcome = process_run((struct launch){
		.argv = WORDS("sh", "-c", script, scratch_path("bare"), library), .input = source});
	cr_assert(outcome.status == 0 && !*outcome.err, "status %d: %s", outcome.status,
		  outcome.err);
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
