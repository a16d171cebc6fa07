#include "tests/format/documents.h"

TestSuite(dot, .timeout = 60);

Test(dot, draws_waits_through_locks_and_orders_between_them)
{
	const char *dot = rendered("dot", sample());
	EXPECT_HAS(dot, "finding1_0 [label=\"thread\\n4121 \\\"teller-1\\\"\", shape=ellipse");
	EXPECT_HAS(dot, "finding1_0 -> finding1_1 [label=\"1. waits for\", color");
	EXPECT_HAS(dot, "finding1_3 -> finding1_0 [label=\"2. held by\", color");
	EXPECT_HAS(dot, "finding2_1 -> finding2_0 [label=\"2. bank.c:30\", color");
	EXPECT_HAS(dot, "lock_0 -> lock_1 [label=\"bank.c:7\"];");

	const char *svg = graphviz_svg(dot);
	cr_expect_eq(occurrences(svg, "class=\"cluster\""), 7,
		     "4 findings, 2 processes, a hierarchy");
	cr_expect_eq(occurrences(svg, "class=\"edge\""), 8);
}

Test(dot, a_join_leads_from_thread_to_thread)
{
	const char *dot =
		rendered("dot", document("{'findings':[{'threads':[{'tid':1},{'tid':2}],"
					 "'steps':[{'relation':'wait','thread':0,'holder':1}]}]}"));
	EXPECT_HAS(dot, "finding1_0 -> finding1_1 [label=\"1. waits for\"];");
	cr_expect_eq(occurrences(dot, " -> "), 1);
}

Test(dot, a_wait_for_several_holders_is_one_arrow)
{
	const char *dot =
		rendered("dot", document("{'findings':[{'threads':[{},{},{}],'locks':[{}],'steps':["
					 "{'relation':'wait','thread':0,'lock':0,'holder':1},"
					 "{'relation':'wait','thread':0,'lock':0,'holder':2}]}]}"));
	cr_expect_eq(occurrences(dot, "waits for"), 1);
	cr_expect_eq(occurrences(dot, "held by"), 2);
}

Test(dot, a_queued_writer_is_not_called_a_holder)
{
	const char *dot =
		rendered("dot", document("{'findings':[{'threads':[{},{}],'locks':[{}],'steps':["
					 "{'relation':'wait','thread':0,'lock':0,'holder':1},"
					 "{'relation':'wait','thread':1,'lock':0,'holder':0}]}]}"));
	EXPECT_HAS(dot, "1. blocked by");
}

Test(dot, has_the_whole_hierarchy_with_each_pair_once)
{
	json_t *results = document("{}");
	for (int i = 0; i < 6000; i++)
		add_order(results, i % 3000, i % 3000 + 1);
	const char *dot = rendered("dot", results);
	cr_expect_eq(occurrences(dot, " -> "), 3000);
	EXPECT_HAS(dot, "lock_3000 [label=\"lock\\nL3000\"];");
}

Test(dot, a_clean_run_is_a_valid_graph)
{
	EXPECT_HAS(graphviz_svg(rendered("dot", document("{}"))), "lockloop: no findings");
}
