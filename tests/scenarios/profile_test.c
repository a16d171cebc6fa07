#include "tests/scenarios/harness/driver.h"
#include "tests/scenarios/subject.h"

#include <string.h>

static json_t *results;

static void free_results(void)
{
	json_decref(results);
}

TestSuite(profile, .fini = free_results);

static void profile(const char *name, int status)
{
	const char *log = scratch_path("log");
	cr_assert_eq(subject_run(name, text_of("profile=1:log=%s", log)).status, status);
	const char *command = LOCKLOOP_COMMAND;
	struct outcome report = process_run(
		(struct launch){.argv = WORDS(command, "report", "--format=json", log)});
	results = json_loads(report.out, 0, NULL);
	cr_assert_not_null(results, "%s", report.err);
}

static bool passes_through(const json_t *frames, const char *function)
{
	size_t i, j;
	json_t *frame, *symbol;
	json_array_foreach (frames, i, frame)
		json_array_foreach (json_object_get(frame, "symbols"), j, symbol)
			if (strcmp(text_field(symbol, "function"), function) == 0)
				return true;
	return false;
}

static const char *variable(const json_t *record, const char *key)
{
	return text_field(json_object_get(record, key), "variable");
}

static json_int_t total(const char *lock, const char *function, const char *figure)
{
	size_t i;
	json_t *entry;
	json_int_t sum = 0;
	json_array_foreach (json_object_get(results, "profile"), i, entry)
		if (strcmp(variable(entry, "lock"), lock) == 0 &&
		    passes_through(json_object_get(entry, "frames"), function))
			sum += json_integer_value(json_object_get(entry, figure));
	return sum;
}

Test(profile, counts_every_acquisition)
{
	profile("busy", 0);
	cr_assert_eq(total("ledger_lock", "post_entries", "acquisitions"), 2000);
	cr_assert_eq(total("audit_lock", "post_entries", "acquisitions"), 2000);
	cr_assert_eq(total("audit_lock", "post_entries", "contended"), 0);
}

Test(profile, names_the_holder_that_caused_a_wait)
{
	/* The scenario holds the lock for 50 ms after the waiter has blocked. */
	enum { LEAST_NS = 45000000 };
	profile("one_long_wait", 0);
	cr_assert_eq(total("ledger_lock", "wait_for_ledger", "contended"), 1);
	cr_assert_geq(total("ledger_lock", "wait_for_ledger", "wait_ns"), LEAST_NS);
	cr_assert_geq(total("ledger_lock", "wait_for_ledger", "max_wait_ns"), LEAST_NS);
	cr_assert_eq(total("ledger_lock", "one_long_wait", "contended"), 0);
	cr_assert_geq(total("ledger_lock", "one_long_wait", "hold_ns"), LEAST_NS);
	cr_assert_geq(total("ledger_lock", "one_long_wait", "max_hold_ns"), LEAST_NS);
	const json_t *top = json_array_get(json_object_get(results, "profile"), 0);
	cr_assert(passes_through(json_object_get(top, "blocker"), "one_long_wait"));
}

Test(profile, counts_nothing_twice_after_a_fork)
{
	profile("busy_on_both_sides_of_a_fork", 0);
	cr_assert_eq(total("ledger_lock", "post_entries", "acquisitions"), 3000);
}

Test(profile, survives_sigterm)
{
	profile("terminated", 143);
	cr_assert_eq(total("ledger_lock", "post_entries", "acquisitions"), 2000);
}

Test(profile, logs_the_order_graph)
{
	profile("busy", 0);
	const json_t *edges = json_object_get(results, "order"), *edge = json_array_get(edges, 0);
	cr_assert_eq(json_array_size(edges), 1);
	cr_assert_str_eq(variable(edge, "from"), "ledger_lock");
	cr_assert_str_eq(variable(edge, "to"), "audit_lock");
	cr_assert(passes_through(json_object_get(edge, "held_frames"), "post_entries"));
	cr_assert(passes_through(json_object_get(edge, "frames"), "post_entries"));
}

Test(profile, is_printed_when_there_is_no_log)
{
	cr_assert_not_null(strstr(subject_run("one_long_wait", "profile=1").err, "ledger_lock"));
}

Test(profile, is_off_by_default)
{
	cr_assert_eq(subject_run("busy", text_of("log=%s", scratch_path("log"))).status, 0);
	results = log_records(scratch_path("log"));
	cr_assert_eq(json_array_size(results), 0);
}
