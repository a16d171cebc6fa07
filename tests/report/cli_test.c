#include "common/options.h"
#include "config.h"
#include "report/base/kinds.h"
#include "report/cli/flags.h"
#include "report/format/format.h"
#include "tests/report/support.h"

#include <stdlib.h>
#include <unistd.h>

TestSuite(cli, .timeout = 120);

Test(cli, help_and_version)
{
	static const char *const commands[] = {"lockloop", "lockloop run", "lockloop report",
					       "lockloop confirm"};
	for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
		assert_has(prepare(text_of("%s --help", commands[i])).out,
			   text_of("Usage: %s", commands[i]));
		cr_assert_str_eq(prepare(text_of("%s --version", commands[i])).out,
				 PACKAGE_STRING "\n");
	}
}

Test(cli, bad_usage_is_named)
{
	expect(shell("lockloop"), 2, "Usage:");
	expect(shell("lockloop walk"), 2, "unknown command 'walk'");
	expect(shell("lockloop run"), 2, "no command given");
	expect(shell("lockloop report"), 2, "no log given");
	expect(shell("lockloop run --fast true"), 2, "unknown flag '--fast'");
	expect(shell("lockloop run -xy true"), 2, "unknown flag '-x'");
	expect(shell("lockloop run --loop-ms=soon true"), 2, "bad value 'soon' for --loop-ms");
	expect(shell("lockloop report - -o"), 2, "-o needs a value");
	expect(shell("lockloop report --format=pdf -"), 2, "unknown format 'pdf'");
	expect(shell("lockloop report --sysroot=missing -"), 2, "--sysroot: cannot use missing");
	expect(shell("LOCKLOOP_OPTIONS=speed=9 lockloop run true"), 2,
	       "LOCKLOOP_OPTIONS: unknown option 'speed'");
}

Test(cli, writes_each_format_to_a_file)
{
	write_file("log", error_in("post_entry", 1));
	char *names = text_of(FORMAT_NAMES);
	for (const char *name; (name = strsep(&names, "|"));) {
		struct outcome outcome =
			shell(text_of("lockloop report --format=%s -o out - <log", name));
		cr_assert_str_empty(expect(outcome, 66, "").out);
		assert_has(file_text(scratch_path("out")), "a planted bug");
	}
	expect(shell("lockloop report -o out.json log"), 66, "");
	cr_assert_eq(size_at(parsed(file_text(scratch_path("out.json"))), "findings"), 1);
}

Test(cli, loses_nothing_to_a_bad_output)
{
	write_file("log", error_in("f", 1));
	write_file("rules", "mutex:g\n");
	expect(shell("lockloop report -o ./log log"), 2, "would destroy");
	expect(shell("lockloop report --suppressions=rules --gen-suppressions=rules log"), 2,
	       "would destroy");
	expect(shell("lockloop report -o rules missing"), 2, "cannot read");
	cr_assert_str_eq(file_text(scratch_path("log")), error_in("f", 1));
	cr_assert_str_eq(file_text(scratch_path("rules")), "mutex:g\n");
	expect(shell("lockloop report -o no/such log"), 2, "cannot write no/such");
	expect(shell("lockloop report log >/dev/full"), 2, "No space left");
	expect(shell("lockloop report log >&-"), 2, "cannot write standard output");
}

Test(cli, colour_is_for_terminals)
{
	require("script -qec true /dev/null");
	write_file("log", error_in("f", 1));
	assert_has(shell("script -qec 'lockloop report log' /dev/null").out, "\033[");
	struct outcome plain = shell("NO_COLOR=1 script -qec 'lockloop report log' /dev/null");
	assert_lacks(expect(plain, 66, "").out, "\033[");
}

/* What bash offers after the words of `line`, with a space after each. */
static char *offers(const char *line)
{
	write_file("complete", text_of(". \"$BUILD/report/completion/lockloop\"; COMP_WORDS=(%s)\n"
				       "COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _lockloop lockloop\n"
				       "printf '%%s ' \"${COMPREPLY[@]}\"",
				       line));
	return prepare("bash complete").out;
}

Test(cli, completes_in_bash)
{
	require("command -v bash");
	prepare("mkdir debug; touch 'one log' demo");
	cr_assert_str_eq(offers("lockloop r"), "run report ");
	cr_assert_str_eq(offers("lockloop c"), "confirm ");
	cr_assert_str_eq(offers("lockloop confirm --tr"), "--tries= ");
	assert_has(offers("lockloop confirm log -- lockloo"), "lockloop ");
	cr_assert_str_eq(offers("lockloop run --ignore = gil,q"), "gil,qt ");
	cr_assert_str_eq(offers("lockloop run --loo"), "--loop-ms= ");
	cr_assert_str_eq(offers("lockloop run --prof"), "--profile ");
	cr_assert_str_eq(offers("lockloop run --on-deadlock ="), "wait exit abort ");
	cr_assert_str_eq(offers("lockloop run --format = s"), "sarif ");
	cr_assert_str_eq(offers("lockloop report --format h"), "html ");
	cr_assert_str_eq(offers("lockloop report --severity = error,w"), "error,warning ");
	cr_assert_str_eq(offers("lockloop report --debug-dir = de"), "debug ");
	cr_assert_str_eq(offers("lockloop report on"), "one log ");
	cr_assert_str_eq(offers("lockloop inspect --co"), "--core= ");
	cr_assert_str_eq(offers("lockloop inspect --core demo on"), "one log ");
	assert_has(offers("lockloop inspect \"\""), text_of(" %d ", getpid()));
	assert_has(offers("lockloop run --log = x -o y -- lockloo"), "lockloop ");
	cr_assert_str_eq(offers("lockloop run cat --lo"), " ");
	char *kinds = text_of("%s|", KIND_NAMES);
	for (char *bar = kinds; (bar = strchr(bar, '|'));)
		*bar = ' ';
	cr_assert_str_eq(offers("lockloop report --kind ="), kinds);
}

Test(cli, every_flag_is_in_its_manual_page)
{
	static const char *const commands[] = {"run", "report"};
	for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
		const char *page = file_text(text_of(SOURCE_DIR "/man/lockloop-%s.1", commands[i]));
		char *help = prepare(text_of("lockloop %s --help", commands[i])).out;
		cr_assert_geq(occurrences(help, " --"), 10);
		for (; (help = strstr(help, " --")); help++)
			assert_has(page,
				   text_of("Fl -%.*s", (int)strcspn(help + 3, "=[ "), help + 3));
	}
}

Test(cli, a_slip_is_named_with_what_was_likely_meant)
{
	static const char *const slips[][2] = {
		{"run --log -- true", "--log needs a value, but '--' follows it"},
		{"run -o --profile true", "-o needs a value, but '--profile' follows it"},
		{"run --supressions=x true", "did you mean '--suppressions'?"},
		{"run --timeuot 5 true", "did you mean '--timeout'?"},
		{"run --timeout=soon true", "bad value 'soon' for --timeout"},
		{"run --timeout=nan true", "bad value 'nan' for --timeout"},
		{"run --strict=0 true", "--strict takes no value"},
		{"run --kind=deadlock true", "--kind is a flag of lockloop report"},
		{"run --log=q.jsonl,loop_ms=5 true", "holds another option, 'loop_ms=5'"},
		{"run loop_ms=5 true", "as a flag, write --loop-ms=5"},
		{"run \xe2\x80\x94profile true", "write --profile"},
		{"run --gen-suppressions x.supp true", "write --gen-suppressions=x.supp"},
		{"report --kind=dedlock -", "did you mean 'deadlock'?"},
		{"report --format=sarfi -", "did you mean 'sarif'?"},
		{"reprot", "did you mean 'report'?"},
		{"./server", "use lockloop run"},
	};
	for (size_t i = 0; i < sizeof slips / sizeof *slips; i++)
		expect(shell(text_of("lockloop %s", slips[i][0])), 2, slips[i][1]);
	cr_assert_str_empty(prepare("ls").out);
}

Test(cli, a_clear_spelling_is_accepted)
{
	static const char *const spellings[] = {"--loop_ms=5", "--LOOP-MS 5", "-loop-ms=5",
						"--loo=5", "--classes 0 --loop-ms=5 --"};
	for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++)
		assert_has(
			prepare(text_of("lockloop run %s printenv LOCKLOOP_OPTIONS", spellings[i]))
				.out,
			"loop_ms=5:");
	/* --t meant --text before there was a --timeout. */
	const char *options = prepare("LOCKLOOP_OPTIONS=profile=1 lockloop run --no-profile --t=x "
				      "--ignore=qt --ignore=gil printenv LOCKLOOP_OPTIONS")
				      .out;
	assert_has(options, "profile=0");
	assert_has(options, "/x\"");
	assert_has(options, "ignore=gil,qt");
	cr_assert_str_eq(prepare("lockloop run echo --log -- -h").out, "--log -- -h\n");
}

Test(cli, the_ending_of_the_output_chooses_its_format)
{
	static const char *const cases[][2] = {{"a.htm", "<html"},
					       {"A.HTML", "<html"},
					       {"a.gv", "digraph"},
					       {"a.sarif.json", "\"runs\""},
					       {"a.html.txt", "no findings"}};
	for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
		cr_assert_str_empty(
			prepare(text_of("lockloop report /dev/null -o %s", cases[i][0])).err);
		assert_has(file_text(scratch_path(cases[i][0])), cases[i][1]);
	}
	expect(shell("lockloop report /dev/null -o a.jsonl"), 0, "comes from --log");
	expect(shell("lockloop report /dev/null -o a.hmtl"), 0, "did you mean '.html'?");
}

static const char *reworded(const char *advice)
{
	struct flags flags = {0};
	int status;
	cr_assert(flags_read(&flags, FOR_RUN, 2, (char *[]){"run", "true", NULL}, &status));
	json_t *record = parsed(text_of("{\"advice\":\"%s\"}", advice));
	flags_reword(&flags, record);
	flags_free(&flags);
	return text_at(record, "advice");
}

Test(cli, advice_names_the_flag_unless_the_user_sets_the_option)
{
	const char *advice =
		"Raise loop_ms. See the log (memory_mb=1), not loop_ms.c or my_loop_ms.";
	unsetenv("LOCKLOOP_OPTIONS");
	cr_assert_str_eq(
		reworded(advice),
		"Raise --loop-ms. See the log (--memory-mb=1), not loop_ms.c or my_loop_ms.");
	setenv("LOCKLOOP_OPTIONS", "loop_ms=9", 1);
	cr_assert_str_eq(
		reworded(advice),
		"Raise loop_ms. See the log (--memory-mb=1), not loop_ms.c or my_loop_ms.");
}
