#include "report/base/kinds.h"
#include "tests/format/documents.h"

#include <unistd.h>

TestSuite(sarif, .timeout = 60);

static json_t *run_of(const json_t *results)
{
	json_t *log = parsed(rendered("sarif", results));
	cr_assert_str_eq(member_text(log, "version"), "2.1.0");
	return member(log, "runs.0");
}

static json_t *place_of(const json_t *results)
{
	return member(run_of(results), "results.0.locations.0.physicalLocation");
}

Test(sarif, has_a_described_rule_for_every_kind)
{
	json_t *run = run_of(document("{}")), *rule, *rules = member(run, "tool.driver.rules");
	const char *ids = "";
	size_t i;
	json_array_foreach (rules, i, rule) {
		ids = text_of("%s%s%s", ids, i ? "|" : "", member_text(rule, "id"));
		cr_expect_str_neq(member_text(rule, "name"), member_text(rule, "id"));
		cr_expect(member(rule, "shortDescription.text") &&
			  member(rule, "fullDescription.text") && member(rule, "help.text"));
	}
	cr_expect_str_eq(ids, KIND_NAMES);
	cr_expect_str_eq(member_text(rules, "2.name"), "OrderInversion");
	cr_expect_str_eq(member_text(run, "columnKind"), "unicodeCodePoints");
	cr_expect(json_equal(member(run, "results"), document("[]")));
}

Test(sarif, every_result_points_at_its_rule)
{
	json_t *results = sample();
	json_array_append(member(results, "findings"), document("{'kind':'from-the-future'}"));
	json_t *run = run_of(results);
	const char *const *levels = WORDS("error", "warning", "error", "note", "warning");
	for (size_t i = 0; levels[i]; i++) {
		json_t *result = json_array_get(member(run, "results"), i);
		json_int_t index = json_integer_value(member(result, "ruleIndex"));
		cr_expect_str_eq(member_text(run, text_of("tool.driver.rules.%lld.id", index)),
				 member_text(results, text_of("findings.%zu.kind", i)));
		cr_expect_str_eq(member_text(result, "level"), levels[i]);
		cr_expect(member(result, "locations.0.physicalLocation.artifactLocation.uri"));
	}
}

Test(sarif, a_result_carries_its_evidence)
{
	json_t *run = run_of(sample()), *result = member(run, "results.0");
	cr_expect(json_equal(member(result, "locations.0.physicalLocation"),
			     document("{'artifactLocation':{'uri':'file:///src/bank.c'},"
				      "'region':{'startLine':41,'startColumn':3}}")));
	cr_expect_str_eq(member_text(result, "partialFingerprints.lockloopId/v1"),
			 "00000000000000a1");
	EXPECT_HAS(member_text(result, "message.text"),
		   "- taken by the holder at [/src/bank.c:58 in audit](2)");
	cr_expect_eq(json_integer_value(member(result, "relatedLocations.1.id")), 2);
	EXPECT_HAS(member_text(result, "stacks.0.frames.0.location.message.text"), "post_entry");
	EXPECT_HAS(
		member_text(result, "codeFlows.0.threadFlows.0.locations.0.location.message.text"),
		"teller");
	EXPECT_HAS(member_text(run, "invocations.0.toolExecutionNotifications.0.message.text"),
		   "budget");
}

Test(sarif, keeps_the_old_fingerprint_beside_the_new)
{
	json_t *run = run_of(document("{'findings':[{'id':'new','old_id':'old'}]}"));
	cr_expect(json_equal(member(run, "results.0.partialFingerprints"),
			     document("{'lockloopId/v1':'old','lockloopId/"
				      "v2':'new','primaryLocationLineHash':'old:1'}")));
}

Test(sarif, baseline_state_is_on_all_results_or_none)
{
	json_t *run = run_of(sample());
	cr_expect_str_eq(member_text(run, "results.0.baselineState"), "new");
	cr_expect_str_eq(member_text(run, "results.2.baselineState"), "unchanged");
	cr_expect_null(member(run_of(with_cycle(2)), "results.0.baselineState"));
}

Test(sarif, uris_are_encoded_and_relative_under_the_working_directory)
{
	char here[4096];
	cr_assert(chdir(scratch_path("")) == 0 && getcwd(here, sizeof here));
	json_t *results = with_place(text_of("%s/c:d/a #1%%\\u00e9.c", here), 3);
	cr_expect(json_equal(
		member(place_of(results), "artifactLocation"),
		document("{'uri':'c%3Ad/a%20%231%25%C3%A9.c','uriBaseId':'%SRCROOT%'}")));
	EXPECT_HAS(member_text(run_of(results), "originalUriBaseIds.%SRCROOT%.uri"),
		   text_of("%s/", strrchr(here, '/')));
}

Test(sarif, stripped_code_is_placed_in_its_module)
{
	cr_expect(json_equal(place_of(with_frames("{'module':'/bin/app','offset':'0x10'}")),
			     document("{'artifactLocation':{'uri':'file:///bin/app'}}")));
}

Test(sarif, a_long_cycle_stays_within_the_limits)
{
	json_t *results = with_cycle(1500), *result = member(run_of(results), "results.0");
	cr_expect_eq(json_array_size(member(result, "relatedLocations")), 99);
	EXPECT_HAS(member_text(result, "message.text"), "(and 1401 more steps)");

	/* The steps share one stack, which becomes 400 frames deep. */
	json_t *frames = member(results, "findings.0.steps.0.stacks.0.frames"), *flow;
	while (json_array_size(frames) < 400)
		json_array_append(frames, json_array_get(frames, 0));
	json_t *flows = member(run_of(results), "results.0.codeFlows");
	size_t i, locations = 0;
	json_array_foreach (flows, i, flow)
		locations += json_array_size(member(flow, "threadFlows.0.locations"));
	cr_expect_eq(locations, 1000);
}
