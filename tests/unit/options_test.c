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
		{"loop=1", "unknown option 'loop'"},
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
