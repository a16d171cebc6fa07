#include "report/log/reader.h"
#include "tests/report/support.h"

#include <stdlib.h>

TestSuite(log, .timeout = 120);

static struct outcome report_of(const char *log)
{
	write_file("log", log);
	return shell("lockloop report log");
}

Test(log, skips_a_truncated_last_line)
{
	struct outcome outcome = report_of(text_of("%s%.90s", error_in("a", 1), error_in("b", 1)));
	expect(outcome, 66, "log:2: warning: skipped a truncated last line");
	assert_has(outcome.out, "1 error");
}

Test(log, a_log_whose_only_record_is_cut_is_bad_input)
{
	expect(report_of(text_of("%.90s", error_in("a", 1))), 2, "nothing can be read from log");
	expect(report_of(text_of("%.90s\n", error_in("a", 1))), 2, "not a lockloop log");
}

Test(log, a_lost_line_is_in_the_report_and_fails_it_if_strict)
{
	const char *notice = quoted("{'version':1,'type':'notice','topic':'options','text':'x'}\n");
	write_file("whole", notice);
	expect(shell("lockloop report --strict whole"), 0, "");
	struct outcome outcome = report_of(text_of("%s%.90s", notice, error_in("a", 1)));
	assert_has(expect(outcome, 0, "").out, "1 line of log could not be read");
	expect(shell("lockloop report --strict log"), 66, "");
}

Test(log, keeps_a_record_that_follows_a_cut_one_or_a_prefix)
{
	struct outcome outcome = report_of(
		text_of("%.90s%s12: %s", error_in("a", 1), error_in("b", 1), error_in("c", 1)));
	assert_has(expect(outcome, 66, "log:2: warning: skipped the text before a record").out,
		   "2 errors");
}

Test(log, reads_any_line_ends_and_counts_lines_alike)
{
	write_file("lf", text_of("%s\noops\n%s", error_in("a", 1), error_in("b", 1)));
	static const char *const ways[] = {"cat", "tr '\\n' '\\r'", "sed 's/$/\\r/'"};
	for (size_t i = 0; i < sizeof ways / sizeof *ways; i++) {
		struct outcome outcome =
			shell(text_of("%s <lf >log; lockloop report log", ways[i]));
		assert_has(expect(outcome, 66, "log:3: warning").out, "2 errors");
	}
}

Test(log, keeps_a_whole_last_line_with_no_newline)
{
	char *line = error_in("a", 1);
	line[strlen(line) - 1] = '\0';
	cr_assert_str_empty(expect(report_of(line), 66, "").err);
}

Test(log, skips_foreign_lines_and_keeps_the_rest)
{
	struct outcome outcome = report_of(quoted(text_of(
		"make: done\n%s{'level':'info'}\n[1]\n{'version':1,'type':'finding'}\n{\n%s",
		error_in("a", 1), error_in("b", 1))));
	expect(outcome, 66, "log:1: warning: skipped a line that is not a lockloop record");
	cr_assert_eq(occurrences(outcome.err, "warning: skipped"), 5);
	assert_has(outcome.out, "2 errors");
}

Test(log, limits_its_warnings)
{
	write_file("log", error_in("a", 1));
	struct outcome outcome = shell("seq 1000 >>log; lockloop report log");
	expect(outcome, 66, "skipped 1000 lines in all");
	cr_assert_eq(occurrences(outcome.err, "\n"), 11);
}

Test(log, passes_over_unknown_fields_and_editors_marks)
{
	struct outcome outcome = report_of(quoted(text_of(
		"\xef\xbb\xbf{'version':1,'type':'notice'}\r\n\r\n  {'new':[{}],'baseline':true,%s",
		error_in("a", 1) + 1)));
	cr_assert_str_empty(expect(outcome, 66, "").err);
	cr_assert_null(at(report_json("log"), "findings/0/baseline"));
}

Test(log, mentions_an_unknown_type_once)
{
	struct outcome outcome =
		report_of(quoted("{'version':1,'type':'later'}\n{'version':1,'type':'later'}\n"));
	cr_assert_eq(occurrences(expect(outcome, 0, "such as 'later'").err, "\n"), 1);
}

Test(log, refuses_a_newer_version_by_name)
{
	expect(report_of(quoted("{'version':2,'type':'finding'}\n")), 2,
	       "log:1: the record has version 2, and this lockloop reads version 1");
}

Test(log, the_wrong_file_is_no_clean_run_but_an_empty_one_is)
{
	expect(report_of("hello\n"), 2, "log is not a lockloop log");
	expect(report_of("\xff\xfe{"), 2, "log is in UTF-16");
	expect(shell("lockloop report missing"), 2, "cannot read missing: No such file");
	expect(shell("lockloop report ."), 2, "Is a directory");
	assert_has(expect(report_of(""), 0, "").out, "no findings");
}

static char *nested(size_t depth)
{
	char *inner = text_of("%*s", 2 * (int)(depth - 1), "");
	memset(inner, '[', depth - 1);
	memset(inner + depth - 1, ']', depth - 1);
	return quoted(text_of("{'version':1,'type':'x','text':'[\\'[[','deep':%s}\n", inner));
}

static char *sized(int size)
{
	return quoted(text_of("{'version':1,'type':'x'%*s\n", size - 23, "}"));
}

Test(log, holds_to_its_limits_exactly)
{
	expect(report_of(nested(LOG_DEPTH_MOST)), 0, "");
	expect(report_of(nested(LOG_DEPTH_MOST + 1)), 2,
	       text_of("limit of %d levels", LOG_DEPTH_MOST));
	expect(report_of(sized(LOG_LINE_MOST)), 0, "");
	expect(report_of(sized(LOG_LINE_MOST + 1)), 2, text_of("of %d MiB", LOG_LINE_MOST >> 20));
	expect(shell("lockloop report /dev/zero"), 2, "/dev/zero:1: the line is longer");
	expect(shell("{ echo '{\"a\":['; yes '{},' | head -n 250000; } | tr -d '\\n' | "
		     "lockloop report -"),
	       2, text_of("limit of %d arrays and objects", LOG_CONTAINERS_MOST));
}

Test(log, hostile_names_stay_text)
{
	struct outcome outcome = report_of(error_in("caf\xe9\\u001b[2J\\u0000", 1));
	assert_has(expect(outcome, 66, "").out, "caf\xef\xbf\xbd");
	assert_lacks(outcome.out, "\033");
	assert_lacks(expect(shell("lockloop report \"$(printf '\\033[2J')\""), 2, "").err, "\033");
}

/* Later releases must read this log, and give its bugs the same old ids, or baselines would break.
 */
Test(log, reads_version_1)
{
	static const char *const bugs[][2] = {{"bad-unlock", "9e23b93c7430f3d8"},
					      {"deadlock", "21154b72c5082352"},
					      {"order-inversion", "6ece37804814efff"}};
	json_t *results = report_json("\"$SOURCE/tests/report/data/version-1.jsonl\"");
	cr_assert_eq(size_at(results, "findings"), 3);
	for (int i = 0; i < 3; i++) {
		cr_assert_str_eq(text_at(results, text_of("findings/%d/kind", i)), bugs[i][0]);
		cr_assert_str_eq(text_at(results, text_of("findings/%d/old_id", i)), bugs[i][1]);
	}
	cr_assert_eq(number_at(results, "findings/0/count"), 3);
	cr_assert_eq(size_at(results, "profile"), 6);
	cr_assert_eq(size_at(results, "order"), 2);
	cr_assert_eq(size_at(results, "notices"), 1);
}

static void collect(json_t *record, void *records)
{
	json_array_append(records, record);
}

Test(log, reads_the_same_however_the_bytes_are_cut)
{
	const char *log =
		text_of("%s\r\n%s\r%s", error_in("a", 1), error_in("b", 2), error_in("c", 3));
	for (size_t piece = 1, size = strlen(log); piece <= size; piece++) {
		json_t *records = parsed("[]");
		struct log_reader reader = {.name = "log", .handle = collect, .context = records};
		for (size_t done = 0; done < size; done += piece)
			cr_assert(log_reader_feed(&reader, log + done,
						  piece < size - done ? piece : size - done));
		cr_assert(log_reader_finish(&reader));
		cr_assert_eq(reader.lines, 5);
		log_reader_free(&reader);
		cr_assert(json_array_size(records) == 3 && number_at(records, "2/pid") == 3);
	}
}

Test(log, shows_progress_on_a_terminal_only)
{
	require("script -qec true /dev/null");
	prepare("head -c 5000000 /dev/zero | tr '\\0' '\\n' >log");
	assert_has(prepare("script -qec 'lockloop report log' /dev/null").out,
		   "reading log: 4 of 4 MiB");
	cr_assert_str_empty(prepare("lockloop report log").err);
}
