#include "tests/format/documents.h"

TestSuite(junit, .timeout = 60);

Test(junit, fails_new_errors_and_warnings_only)
{
	const char *xml = rendered("junit", sample());
	cr_expect_str_eq(xpath(xml, "concat(//testsuite/@tests, //testsuite/@failures,"
				    " //testsuite/@skipped, /testsuites/@failures)"),
			 "4212");
	cr_expect_str_eq(xpath(xml, "concat(count(//testcase), count(//failure))"), "42");
	cr_expect_str_eq(xpath(xml, "//testcase[skipped]/@classname"), "lockloop.bad-unlock");
	cr_expect_str_eq(xpath(xml, "//testcase[not(failure|skipped)]/@classname"),
			 "lockloop.fork-while-locked");
}

Test(junit, a_failure_holds_the_report_without_colour)
{
	const char *xml = rendered_in("junit", sample(), (struct format_style){.color = true});
	cr_expect_str_eq(xpath(xml, "//testcase/@name"),
			 "deadlock in post_entry [00000000000000a1]");
	EXPECT_HAS(xpath(xml, "//failure"), "\"teller-1\" waits for mutex ledger_lock");
	EXPECT_HAS(xpath(xml, "//testsuite/system-out"), "The memory budget is full.");
}

Test(junit, a_clean_run_is_one_passing_case)
{
	cr_expect_str_eq(
		xpath(rendered("junit", document("{'findings':[]}")),
		      "concat(//testsuite/@tests, count(//testcase), count(//testcase/*))"),
		"110");
}
