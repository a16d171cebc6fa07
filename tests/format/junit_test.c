#include "tests/format/documents.h"

TestSuite(junit, .timeout = 60);

Test(junit, fails_new_errors_and_warnings_only)
{
	const char *xml = rendered("junit", sample());
	cr_expect_str_eq(xpath(xml, "concat(//testsuite/@tests, //testsuite/@failures,"
				    " //testsuite/@skipped, /testsuites/@failures)"),
			 "5222");
	cr_expect_str_eq(xpath(xml, "concat(count(//testcase), count(//failure))"), "52");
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

Test(junit, what_was_not_checked_is_skipped_and_no_pass)
{
	json_t *results = document("{'notices':[{'topic':'static','text':'it is "
				   "static'},{'topic':'missing-binary','text':'no symbols'}]}");
	const char *xml = rendered("junit", results);
	cr_expect_str_eq(xpath(xml, "concat(//testsuite/@tests, //testsuite/@skipped, "
				    "count(//testcase), //skipped/@message)"),
			 "111it is static");
	json_t *list = member(parsed(rendered("sarif", results)),
			      "runs.0.invocations.0.toolExecutionNotifications");
	cr_expect_str_eq(member_text(list, "0.level"), "warning");
	cr_expect_str_eq(member_text(list, "0.descriptor.id"), "static");
	cr_expect_str_eq(member_text(list, "1.level"), "note");
}

Test(junit, a_clean_run_is_one_passing_case)
{
	cr_expect_str_eq(
		xpath(rendered("junit", document("{'findings':[]}")),
		      "concat(//testsuite/@tests, count(//testcase), count(//testcase/*))"),
		"110");
}
