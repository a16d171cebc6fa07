/* One report for each bug, and ids and baselines that outlast harmless changes. */
#include "tests/names/store.h"

#define OLD_LOG "\"$SOURCE/tests/names/data/first-release.jsonl\""

TestSuite(grouping, .timeout = 120);

static json_t *results_of(const char *command)
{
	record("log", command);
	return report_json("log");
}

static int status_against(const char *baseline, const char *command)
{
	record("new", command);
	return shell(text_of("lockloop report --baseline=%s new", baseline)).status;
}

Test(grouping, locks_of_the_same_classes_make_one_bug)
{
	build_store("store", "-O1");
	cr_assert_eq(occurrences(record("log", "./store deliver restock"), "SUMMARY"), 1);
	json_t *results = report_json("log");
	cr_assert_eq(size_at(results, "findings"), 1);
	cr_expect_eq(number_at(results, "findings/0/other_instances"), 1);
	cr_expect_eq(number_at(results, "findings/0/count"), 2);
	cr_expect_eq(number_at(results, "findings/0/processes"), 1);
	assert_has(prepare("lockloop report --exitcode=0 log").out, "1 other instance, through ");
	const char *place = text_at(results, "findings/0/other_places/0");
	cr_expect(strstr(place, "deliver (store.c:") || strstr(place, "restock (store.c:"), "%s",
		  place);

	json_t *all = report_json("--all-instances log");
	cr_assert_eq(size_at(all, "findings"), 2);
	cr_expect_eq(number_at(all, "summary/warnings"), 1);
	cr_expect_str_eq(text_at(all, "findings/1/id"), text_at(results, "findings/0/id"));
	cr_expect_str_neq(text_at(all, "findings/1/old_id"), text_at(all, "findings/0/old_id"));
}

Test(grouping, a_shared_edge_makes_one_bug)
{
	build_store("store", "-O1");
	json_t *results = results_of("./store shut_down");
	cr_assert_eq(size_at(results, "findings"), 1);
	cr_expect_eq(size_at(results, "findings/0/ids"), 2);
}

/* The first process shows two bugs; the second has their classes, and an edge that both share. */
Test(grouping, a_run_says_which_reports_turned_out_to_be_one_bug)
{
	build_store("store", "-O1");
	const char *text = record("log", "sh -c './store redraw; ./store shut_down'");
	cr_expect_eq(occurrences(text, "SUMMARY"), 2, "%s", text);
	assert_has(text, "lockloop: 1 warning");
	json_t *ids = at(report_json("log"), "findings/0/ids");
	assert_has(text, "During the run it was reported as ");
	const char *sentence = strstr(text, "During the run");
	assert_has(sentence, text_at(ids, "0"));
	assert_has(sentence, text_at(ids, "1"));
	assert_lacks(record("log", "./store deliver restock"), "During the run");
}

Test(grouping, other_locks_make_another_bug_with_or_without_debug_data)
{
	for (const char *const *flags = WORDS("-O1", "-O1 -g0", "-O1 -s"); *flags; flags++) {
		build_store("store", *flags);
		json_t *results = results_of("./store from_web flush paint two_pairs deliver");
		cr_assert_eq(size_at(results, "findings"), 5, "%s", *flags);
		for (int i = 0; i < 5; i++)
			for (int j = 0; j < i; j++)
				cr_expect_str_neq(text_at(results, text_of("findings/%d/id", i)),
						  text_at(results, text_of("findings/%d/id", j)));
	}
}

Test(grouping, the_shortest_cycle_is_shown_and_a_ring_is_folded)
{
	build_store("store", "-O1");
	json_t *ring = results_of("./store ring");
	cr_assert_eq(size_at(ring, "findings/0/steps"), 6);
	cr_expect_null(at(ring, "findings/0/steps/0/same_as"));
	cr_expect_eq(number_at(ring, "findings/0/steps/5/same_as"), 0);

	/* The same ring, cut down to two steps. */
	json_t *pair = json_deep_copy(at(ring, "findings/0"));
	while (json_array_remove(at(pair, "steps"), 2) == 0)
		continue;
	json_object_set_new(pair, "pid", json_integer(1));
	json_array_remove(at(pair, "steps/0/stacks/0/frames"), 1);
	json_dump_file(pair, scratch_path("pair"), JSON_COMPACT);
	json_decref(pair);
	json_t *both = report_json("log pair");
	cr_assert_eq(size_at(both, "findings"), 1);
	cr_expect_eq(size_at(both, "findings/0/steps"), 2);
	cr_expect_null(at(both, "findings/0/steps/1/same_as"));
}

Test(grouping, an_id_outlasts_order_optimisation_and_edits)
{
	build_store("slow", "-O0");
	prepare("sed -i 's/^FRAME void \\(look_up\\|unshelve\\)/\\n\\n\\n&/' store.c");
	build_store("fast", "-O2");
	const char *const runs[][2] = {{"from_web from_timer flush", "flush from_timer"},
				       {"deliver", "restock deliver"},
				       {"shut_down", "shut_down"}};
	for (size_t i = 0; i < sizeof runs / sizeof *runs; i++) {
		const char *id =
			text_at(results_of(text_of("./slow %s", runs[i][0])), "findings/0/id");
		cr_expect_eq(status_against("log", text_of("./fast %s", runs[i][1])), 0, "%s",
			     runs[i][1]);
		cr_expect_str_eq(text_at(report_json("new"), "findings/0/id"), id, "%s",
				 runs[i][1]);
		cr_expect_eq(status_against("log", "./fast paint"), 66);
	}
}

Test(grouping, a_log_of_the_first_release_is_a_baseline)
{
	build_store("store", "-O2");
	cr_expect_eq(status_against(OLD_LOG, "./store from_timer flush restock statics"), 0);
	cr_expect_eq(number_at(report_json("--baseline=" OLD_LOG " new"), "summary/known"), 3);
	cr_expect_eq(status_against(OLD_LOG, "./store paint"), 66);
	cr_expect_eq(status_against(OLD_LOG, "./store twins"), 66);
}

Test(grouping, a_baseline_needs_no_debug_data)
{
	build_store("store", "-O1");
	prepare("strip -g store -o bare");
	record("log", "./bare deliver");
	cr_expect_eq(status_against("log", "./store restock"), 0);
	cr_expect_eq(status_against("log", "./store twins"), 66);
}

Test(grouping, the_first_release_s_ids_are_kept)
{
	json_t *results = report_json(OLD_LOG);
	const char *const ids[] = {"7b769a6e2df32d48", "984f7d67a3c7abe6", "d28ca252413675dd"};
	for (int i = 0; i < 3; i++)
		cr_expect_str_eq(text_at(results, text_of("findings/%d/old_id", i)), ids[i]);
}
