#include "report/results/recent.h"
#include "tests/report/support.h"

TestSuite(merge, .timeout = 120);

static json_t *merged(const char *log)
{
	write_file("log", log);
	return report_json("log");
}

static const char *id_of(const char *log)
{
	return text_at(merged(log), "findings/0/id");
}

static char *cycle(const char *one, const char *other)
{
	return finding("deadlock", "error", 1,
		       text_of("%s,%s", step(frame(one, 10)), step(frame(other, 20))));
}

static char *of_build(char *line, char digit)
{
	for (char *id = line; (id = strstr(id, "b0b0"));)
		*id = digit;
	return line;
}

static char *call_at(int line, char build)
{
	return of_build(finding("bad-unlock", "error", 1, step(frame("work", line))), build);
}

Test(merge, an_id_survives_aslr_moved_lines_and_another_folder)
{
	prepare("build sample; ./sample >first; ./sample >second; mkdir else; "
		"build else/sample -DMOVED -fdebug-prefix-map=\"$SOURCE\"=/else; else/sample "
		">moved");
	json_t *first = report_json("first"), *moved = report_json("moved");
	json_t *all = report_json("moved first second");
	cr_assert_eq(size_at(all, "findings"), 3);
	for (int i = 0; i < 3; i++) {
		const char *id = text_of("findings/%d/id", i);
		cr_assert_eq(strspn(text_at(first, id), "0123456789abcdef"), 16);
		cr_assert_str_eq(text_at(first, id), text_at(moved, id));
		cr_assert_str_eq(text_at(first, id), text_at(all, id));
		cr_assert_str_neq(text_at(first, id),
				  text_at(first, text_of("findings/%d/id", (i + 1) % 3)));
		cr_assert_eq(number_at(all, text_of("findings/%d/count", i)), 3);
		cr_assert_eq(number_at(all, text_of("findings/%d/processes", i)), 3);
	}
	assert_has(prepare("lockloop report --baseline=first moved").out, "3 known");
}

Test(merge, stripped_code_keeps_its_id_and_its_callers_apart)
{
	prepare("build sample -s; ./sample >log; ./sample >>log");
	json_t *results = report_json("log");
	cr_assert_eq(size_at(results, "findings"), 3);
	cr_assert_eq(number_at(results, "findings/2/count"), 2);
}

Test(merge, a_cycle_is_the_same_from_either_end)
{
	const char *turned = finding("deadlock", "error", 2,
				     text_of("%s,%s", step(frame("b", 20)), step(frame("a", 10))));
	cr_assert_str_eq(id_of(cycle("a", "b")), id_of(turned));
	cr_assert_str_neq(id_of(cycle("a", "b")), id_of(cycle("a", "c")));
	cr_assert_eq(size_at(merged(text_of("%s%s", cycle("a", "b"), turned)), "findings"), 1);
}

Test(merge, callers_and_kinds_tell_bugs_apart)
{
	const char *from_a = step(text_of("%s,%s", frame("helper", 1), frame("a", 2)));
	const char *from_b = step(text_of("%s,%s", frame("helper", 1), frame("b", 2)));
	json_t *results = merged(text_of("%s%s%s", finding("bad-unlock", "error", 1, from_a),
					 finding("bad-unlock", "error", 1, from_b),
					 finding("bad-destroy", "error", 1, from_a)));
	cr_assert_eq(size_at(results, "findings"), 3);
}

Test(merge, two_calls_in_a_function_get_their_ids_in_any_order)
{
	json_t *one = merged(text_of("%s%s", call_at(10, '1'), call_at(20, '1')));
	json_t *other = merged(text_of("%s%s", call_at(25, '2'), call_at(15, '2')));
	cr_assert_str_eq(text_at(one, "findings/0/id"), text_at(other, "findings/1/id"));
	cr_assert_str_eq(text_at(one, "findings/1/id"), text_at(other, "findings/0/id"));
}

Test(merge, counts_repeats_and_processes)
{
	const char *repeats = "{'version':1,'type':'repeats','pid':%d,'serial':1,'count':%d}\n";
	write_file("other", quoted(text_of(repeats, 7, 5000)));
	write_file("log", quoted(text_of("%s%s%s%s%s%s", error_in("a", 7), error_in("b", 8),
					 text_of(repeats, 7, 99), text_of(repeats, 9, 1000),
					 error_in("a", 9), error_in("a", 7))));
	json_t *results = report_json("log other");
	cr_assert_eq(number_at(results, "findings/0/count"), 102);
	cr_assert_eq(number_at(results, "findings/0/processes"), 3);
	cr_assert_eq(number_at(results, "findings/1/count"), 1);
}

Test(merge, filters_and_exit_statuses)
{
	write_file("log", text_of("%s%s%s", finding("fork-while-locked", "note", 1, ""),
				  finding("order-inversion", "warning", 1, ""), error_in("a", 1)));
	json_t *results = report_json("log");
	cr_assert_str_eq(text_at(results, "findings/0/severity"), "error");
	cr_assert_str_eq(text_at(results, "findings/2/severity"), "note");
	cr_assert_eq(size_at(report_json("--kind=bad-unlock,order-inversion log"), "findings"), 2);
	assert_has(expect(shell("lockloop report log"), 66, "").out, "1 error, 1 warning, 1 note");
	expect(shell("lockloop report log --severity=warning"), 66, "");
	expect(shell("lockloop report --severity=note log"), 0, "");
	expect(shell("lockloop report --kind=deadlock log"), 0, "");
	expect(shell("lockloop report --exitcode=9 log"), 9, "");
	expect(shell("LOCKLOOP_OPTIONS=exitcode=8 lockloop report log"), 8, "");
	expect(shell("lockloop report --kind=deadlok log"), 2, "unknown kind 'deadlok'");
	expect(shell("lockloop report --severity=fatal log"), 2, "unknown severity 'fatal'");
}

Test(merge, a_baseline_passes_only_what_it_has)
{
	write_file("old", error_in("a", 1));
	write_file("new", text_of("%s%s", error_in("a", 2), error_in("b", 2)));
	expect(shell("lockloop report --baseline old old"), 0, "");
	expect(shell("lockloop report --baseline old new"), 66, "");
	expect(shell("lockloop report --baseline missing new"), 2, "cannot read missing");
	json_t *results = report_json("--baseline old new");
	cr_assert(json_is_true(at(results, "findings/0/baseline")));
	cr_assert_null(at(results, "findings/1/baseline"));
	cr_assert_eq(number_at(results, "summary/known"), 1);
	cr_assert_eq(number_at(results, "summary/errors"), 1);
}

Test(merge, a_baseline_does_not_hide_a_second_call_in_the_same_function)
{
	write_file("old", call_at(20, '1'));
	write_file("same_build", call_at(10, '1'));
	write_file("rebuilt", text_of("%s%s", call_at(10, '2'), call_at(20, '2')));
	expect(shell("lockloop report --baseline old same_build"), 66, "");
	json_t *results = report_json("--baseline old rebuilt");
	cr_assert_null(at(results, "findings/0/baseline"));
	cr_assert(json_is_true(at(results, "findings/1/baseline")));
}

static char *profile_line(const char *lock, const char *function, int wait, const char *blocker)
{
	return quoted(text_of("{'version':1,'type':'profile','lock':{'type':'mutex','name':'%s'},"
			      "'frames':[%s],'acquisitions':10,'contended':2,'wait_ns':%d,"
			      "'max_wait_ns':%d,'hold_ns':7,'max_hold_ns':3,'blocker':[%s]}\n",
			      lock, frame(function, 1), wait, wait - 1, frame(blocker, 2)));
}

Test(merge, sums_the_profile)
{
	json_t *profile =
		at(merged(text_of(
			   "%s%s%s%s%s", profile_line("a", "g", 50, "x"),
			   profile_line("a", "f", 10, "x"), profile_line("a", "f", 40, "longest"),
			   profile_line("a", "f", 20, "x"), profile_line("b", "f", 60, "x"))),
		   "profile");
	cr_assert_eq(json_array_size(profile), 3);
	cr_assert_eq(number_at(profile, "0/wait_ns"), 70);
	cr_assert_eq(number_at(profile, "0/max_wait_ns"), 39);
	cr_assert_eq(number_at(profile, "0/acquisitions"), 30);
	cr_assert_eq(number_at(profile, "0/contended"), 6);
	cr_assert_eq(number_at(profile, "0/hold_ns"), 21);
	cr_assert_eq(number_at(profile, "0/max_hold_ns"), 3);
	cr_assert_str_eq(text_at(profile, "0/blocker/0/symbols/0/function"), "longest");
	cr_assert_str_eq(text_at(profile, "1/lock/name"), "b");
	cr_assert_str_eq(text_at(profile, "0/lock/key"), text_at(profile, "2/lock/key"));
}

static char *order_line(int from, int to, int slide)
{
	const char *lock = "{'address':'%#x','location':{'module':'bank','offset':'%#x'}}";
	return quoted(text_of("{'version':1,'type':'order','from':%s,'to':%s}\n",
			      text_of(lock, slide + from, from), text_of(lock, slide + to, to)));
}

Test(merge, joins_the_order_graphs_of_runs)
{
	json_t *order = at(merged(text_of("%s%s%s", order_line(1, 2, 4096), order_line(1, 2, 8192),
					  order_line(2, 3, 8192))),
			   "order");
	cr_assert_eq(json_array_size(order), 2);
	cr_assert_str_eq(text_at(order, "0/to/key"), text_at(order, "1/from/key"));
	cr_assert_str_neq(text_at(order, "0/from/key"), text_at(order, "0/to/key"));
}

Test(merge, the_recent_map_keeps_what_is_used_and_forgets_the_rest)
{
	struct recent map = {0};
	uint64_t value, last = 3 * RECENT_SURE;
	size_t kept = 0;
	for (uint64_t key = 0; key <= last; key++) {
		recent_put(&map, key, key + 1);
		kept += recent_get(&map, 0, &value) && value == 1;
	}
	cr_assert_eq(kept, last + 1);
	cr_assert(!recent_get(&map, 1, &value));
	cr_assert(recent_get(&map, last - RECENT_SURE + 2, &value));
	cr_assert_eq(value, last - RECENT_SURE + 3);
	recent_free(&map);
}
