#include "common/options.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>

UNIT_SUITE(options);

static struct options options;
static char complaint[OPTION_MESSAGE_SIZE];

static void complain(const char *message, void *context)
{
	(void)context;
	snprintf(complaint, sizeof complaint, "%s", message);
}

static bool parse(const char *text)
{
	options_set_defaults(&options);
	complaint[0] = '\0';
	return options_parse(&options, text, complain, NULL);
}

Test(options, defaults)
{
	cr_assert(parse(""));
	cr_assert(options.exitcode == 66 && options.loop_ms == 3000 &&
		  options.on_deadlock == ON_DEADLOCK_WAIT);
	cr_assert(!options.classes && !options.profile && !options.log[0] && !options.text[0]);
}

Test(options, blanks_empty_entries_and_quotes)
{
	cr_assert(
		parse(" loop_ms = 5 ::on_deadlock=abort:classes=true:log='a:b''c' :text=x y\r\n"));
	cr_assert(options.loop_ms == 5 && options.on_deadlock == ON_DEADLOCK_ABORT &&
		  options.classes == 1);
	cr_assert_str_eq(options.log, "a:b'c");
	cr_assert_str_eq(options.text, "x y");
}

Test(options, each_fault_is_named_and_the_rest_applies)
{
	static const char *const faults[][2] = {
		{"loop=1", "unknown option 'loop'; did you mean 'loop_ms'?"},
		{"supressions=a", "unknown option 'supressions'; did you mean 'suppressions'?"},
		{"speed=1", "unknown option 'speed'"},
		{"ignore=qt,tk",
		 "bad value 'qt,tk' for option ignore: expected a list, with commas, out of "
		 "glib|gil|qt|abseil|openmp|stdio|semaphore|plan9port"},
		{"profile", "no value for option 'profile'"},
		{"exitcode=256",
		 "bad value '256' for option exitcode: expected a whole number from 0 to 255"},
		{"exitcode=-1",
		 "bad value '-1' for option exitcode: expected a whole number from 0 to 255"},
		{"on_deadlock=ex",
		 "bad value 'ex' for option on_deadlock: expected wait|exit|abort"},
		{"log=", "bad value '' for option log: expected a path of 1 to 4095 bytes"},
		{"log='a", "unbalanced quotes in option 'log'"},
	};
	for (size_t i = 0; i < COUNT_OF(faults); i++) {
		char text[64];
		snprintf(text, sizeof text, "loop_ms=7:%s", faults[i][0]);
		cr_expect_not(parse(text));
		cr_expect_str_eq(complaint, faults[i][1]);
		cr_expect(options.loop_ms == 7 && options.exitcode == 66);
	}
}

Test(options, a_path_that_is_too_long_is_refused_not_cut)
{
	static char text[2 * PATH_MAX] = "log=";
	memset(text + 4, 'x', PATH_MAX);
	cr_assert_not(parse(text));
	cr_assert_str_empty(options.log);
}

Test(options, the_pid_goes_into_paths)
{
	char path[PATH_MAX];
	cr_assert(options_expand_path(path, "a.%p.%%p.%x%", 42));
	cr_assert_str_eq(path, "a.42.%p.%x%");
}

Test(options, another_separator_before_a_key_does_not_become_part_of_a_path)
{
	static const char *const texts[] = {
		"log=q,r.jsonl,loop_ms=5",     "log=q,r.jsonl loop_ms=5",
		"log=q,r.jsonl; loop_ms = 5",  "log='q,r.jsonl', loop_ms=5",
		"--log=q,r.jsonl --loop-ms=5", "LOG=q,r.jsonl\nLOOP_MS=5"};
	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		cr_expect(parse(texts[i]), "%s: %s", texts[i], complaint);
		cr_expect_str_eq(options.log, "q,r.jsonl");
		cr_expect_eq(options.loop_ms, 5);
	}
	cr_assert(parse("log='a,loop_ms=5':text=b,n=1"));
	cr_assert_str_eq(options.log, "a,loop_ms=5");
	cr_assert_str_eq(options.text, "b,n=1");
}

Test(options, families_and_suppression_files_add_up)
{
	cr_assert(
		parse("ignore=qt, GIL,orders=on:ignore=plan9port:suppressions=a:suppressions=/b"));
	cr_assert_eq(options.ignore, IGNORE_QT | IGNORE_GIL | IGNORE_PLAN9PORT);
	cr_assert_eq(options.orders, 1);
	cr_assert_str_eq(options.suppressions, "a" PATH_LIST_SEPARATOR "/b");
	cr_assert(parse("ignore=qt:ignore=") && options.ignore == 0);
}

Test(options, anchored_options_read_back_as_written)
{
	static char text[OPTIONS_TEXT_SIZE];
	cr_assert(parse("ignore=glib,stdio:log=l:suppressions=a:suppressions=/b:suppressions=c\""));
	cr_assert(options_anchor_paths(&options, "/5%"));
	options_write(&options, text);
	cr_assert(parse(text), "%s", complaint);
	cr_assert_eq(options.ignore, IGNORE_GLIB | IGNORE_STDIO);
	cr_assert_str_eq(options.log, "/5%%/l");

	static const char *const paths[] = {"/5%/a", "/b", "/5%/c\""};
	const char *list = options.suppressions;
	char path[PATH_MAX];
	for (size_t i = 0; i < COUNT_OF(paths); i++) {
		cr_assert(path_list_next(&list, path));
		cr_assert_str_eq(path, paths[i]);
	}
	cr_assert_not(path_list_next(&list, path));
}
