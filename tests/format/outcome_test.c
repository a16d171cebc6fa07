/* Every format shows what came of confirm, and hangs that span processes. */
#include "tests/format/documents.h"

TestSuite(outcome, .timeout = 60);

static json_t *confirmed(bool reproduced)
{
	json_t *results = with_cycle(2);
	json_object_set_new(member(results, "findings.0"), "confirmation",
			    json_pack("{sb si sO*}", "reproduced", reproduced, "tries", 3,
				      "deadlock",
				      reproduced ? member(sample(), "findings.0") : NULL));
	return results;
}

Test(outcome, is_in_every_format)
{
	for (const char *const *format = WORDS("text", "sarif", "junit", "dot", "html"); *format;
	     format++) {
		const char *text = rendered(*format, confirmed(true));
		EXPECT_HAS(text, "reproduced on try 3");
		EXPECT_HAS(text, "deadlock between 2 threads");
		EXPECT_HAS(text, "ledger_lock");
		EXPECT_HAS(rendered(*format, confirmed(false)), "not reproduced in 3 tries");
		EXPECT_LACKS(rendered(*format, with_cycle(2)), "reproduced in");
	}
	EXPECT_HAS(
		rendered("text",
			 document("{'summary':{'warnings':3,'reproduced':1,'not_reproduced':2}}")),
		"3 warnings; 1 reproduced, 2 not reproduced");
}

Test(outcome, only_a_reproduced_finding_fails)
{
	const char *counts = "concat(count(//failure), count(//skipped))";
	cr_expect_str_eq(xpath(rendered("junit", confirmed(true)), counts), "10");
	cr_expect_str_eq(xpath(rendered("junit", confirmed(false)), counts), "01");
	cr_expect_str_eq(
		member_text(parsed(rendered("sarif", confirmed(true))), "runs.0.results.0.level"),
		"error");
	cr_expect_str_eq(
		member_text(parsed(rendered("sarif", confirmed(false))), "runs.0.results.0.level"),
		"warning");
}

Test(outcome, html_draws_the_deadlock_too_and_folds_its_addresses)
{
	const char *html = rendered("html", confirmed(true));
	cr_expect_eq(occurrences(html, "<figure>"), 2);
	EXPECT_HAS(html, "<details class=\"more raw\"><summary>Addresses</summary><p "
			 "class=\"loop\">lock loop on");
	cr_expect_eq(occurrences(html, "<div"), occurrences(html, "</div>"));
}

Test(outcome, a_hang_across_processes_is_drawn_by_process)
{
	json_t *results = document(
		"{'findings':[{'kind':'deadlock','pid':10,'program':'make',"
		"'title':'deadlock: the pipe is full','locks':[{'type':'pipe','name':'[7]'}],"
		"'threads':[{'tid':10,'pid':10},{'tid':11,'pid':11,'program':'cat'}],'steps':["
		"{'relation':'wait','thread':0,'holder':1},"
		"{'relation':'wait','thread':1,'lock':0,'holder':0,'holder_verb':'read by'}]}]}");
	EXPECT_HAS(rendered("text", results), "deadlock in make (pid 10): the pipe is full\n");
	const char *html = rendered("html", results);
	for (const char *const *part =
		     WORDS("cycle process-0", "cycle process-1", ">cat (pid 11)<", ">read by<");
	     *part; part++)
		EXPECT_HAS(html, *part);
	EXPECT_LACKS(rendered("html", with_cycle(2)), "cycle process-");
	const char *svg = graphviz_svg(rendered("dot", results));
	cr_expect_eq(occurrences(svg, "class=\"cluster\""), 3);
	EXPECT_HAS(svg, ">make (pid 10)<");
}
