#include "report/results/results.h"

#include "config.h"
#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/results/bugs.h"
#include "report/results/profile.h"
#include "report/results/recent.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

struct results {
	struct symbolizer *symbolizer;
	const struct suppressions *suppressions;
	struct bugs bugs;
	json_t *notices, *profile, *order; /* objects, for their keys */
	uint64_t log;
	/* These would grow with the number of processes, so they forget. */
	struct recent bug_by_fingerprint; /* spares a repeat the symbolizer and the rules */
	struct recent bug_by_serial;      /* for repeats records */
	struct recent first_serial;       /* of each bug in each process */
};

struct results *results_new(struct symbolizer *symbolizer, const struct suppressions *suppressions)
{
	static const struct suppressions none;
	struct results *results = allocate(sizeof *results);
	results->symbolizer = symbolizer;
	results->suppressions = suppressions ? suppressions : &none;
	results->notices = json_object();
	results->profile = json_object();
	results->order = json_object();
	return results;
}

void results_free(struct results *results)
{
	bugs_free(&results->bugs);
	json_decref(results->notices);
	json_decref(results->profile);
	json_decref(results->order);
	recent_free(&results->bug_by_fingerprint);
	recent_free(&results->bug_by_serial);
	recent_free(&results->first_serial);
	free(results);
}

void results_next_log(struct results *results)
{
	results->log++;
}

static uint64_t in_process(const struct results *results, const json_t *record, uint64_t number)
{
	uint64_t process = hash_number(HASH_START, results->log);
	return hash_number(hash_number(process, (uint64_t)field_count(record, "pid")), number);
}

static void count_more(struct bug *bug, json_int_t amount)
{
	if (__builtin_add_overflow(bug->count, amount, &bug->count))
		bug->count = LLONG_MAX;
}

static enum admission add_finding(struct results *results, json_t *finding, pid_t live)
{
	uint64_t fingerprint = record_fingerprint(finding), index, first;
	if (!recent_get(&results->bug_by_fingerprint, fingerprint, &index)) {
		symbolize_record(results->symbolizer, finding, live);
		index = bugs_place(&results->bugs, finding,
				   suppressions_match(results->suppressions, finding));
		recent_put(&results->bug_by_fingerprint, fingerprint, index);
	}
	struct bug *bug = &results->bugs.items[index];
	uint64_t serial = (uint64_t)field_count(finding, "serial");
	recent_put(&results->bug_by_serial, in_process(results, finding, serial), index);

	/* No process uses a serial twice, so the same one again means that the pid was reused. */
	uint64_t key = in_process(results, finding, index);
	if (!recent_get(&results->first_serial, key, &first) || (serial && serial == first)) {
		recent_put(&results->first_serial, key, serial);
		bug->processes++;
	}
	count_more(bug, 1);
	return bug->rule ? ADMITTED_SUPPRESSED : bug->count == 1 ? ADMITTED_NEW : ADMITTED_AGAIN;
}

static enum admission add_repeats(struct results *results, const json_t *record)
{
	uint64_t serial = (uint64_t)field_count(record, "serial"), index;
	if (!recent_get(&results->bug_by_serial, in_process(results, record, serial), &index))
		return ADMITTED_AGAIN;
	count_more(&results->bugs.items[index], field_count(record, "count"));
	return results->bugs.items[index].rule ? ADMITTED_SUPPRESSED : ADMITTED_AGAIN;
}

static bool add_notice(struct results *results, json_t *notice)
{
	const char *text = field_text(notice, "text");
	return !json_object_get(results->notices, text) &&
	       json_object_set(results->notices, text, notice) == 0;
}

enum admission results_add(struct results *results, json_t *record, pid_t live)
{
	bool is_new = false;
	if (field_is(record, "type", "finding"))
		return add_finding(results, record, live);
	if (field_is(record, "type", "repeats"))
		return add_repeats(results, record);
	if (field_is(record, "type", "notice")) {
		is_new = add_notice(results, record);
	} else if (field_is(record, "type", "profile")) {
		symbolize_record(results->symbolizer, record, live);
		is_new = profile_merge(results->profile, record);
	} else if (field_is(record, "type", "order")) {
		symbolize_record(results->symbolizer, record, live);
		is_new = order_merge(results->order, record);
	}
	return is_new ? ADMITTED_NEW : ADMITTED_AGAIN;
}

static bool is_chosen(unsigned chosen, int index)
{
	return !chosen || (index >= 0 && (chosen >> index & 1));
}

static bool is_selected(const struct bug *bug, const struct selection *selection)
{
	return is_chosen(selection->kinds,
			 word_index(KIND_NAMES, field_text(bug->finding, "kind"))) &&
	       is_chosen(selection->severities,
			 word_index(SEVERITY_NAMES, field_text(bug->finding, "severity")));
}

static json_t *merged_finding(const struct bug *bug, bool known)
{
	json_t *finding = json_copy(bug->finding);
	json_object_set_new(finding, "id", json_sprintf("%016" PRIx64, bug->id));
	json_object_set_new(finding, "count", json_integer(bug->count));
	json_object_set_new(finding, "processes", json_integer(bug->processes));
	json_object_del(finding, "baseline");
	if (known)
		json_object_set_new(finding, "baseline", json_true());
	return finding;
}

static json_t *list_findings(struct bugs *bugs, const struct selection *selection, json_t *summary)
{
	static const struct {
		const char *name, *counter;
	} severities[] = {{"error", "errors"}, {"warning", "warnings"}, {"note", "notes"}};
	const struct bugs none = {0};
	bool *known = bugs_known_in(bugs, selection->baseline ? &selection->baseline->bugs : &none);
	json_t *findings = json_array();
	bugs_assign_ids(bugs);
	for (size_t s = 0; s < sizeof severities / sizeof *severities; s++)
		for (size_t i = 0; i < bugs->count; i++) {
			const struct bug *bug = &bugs->items[i];
			if (!field_is(bug->finding, "severity", severities[s].name) ||
			    !is_selected(bug, selection))
				continue;
			const char *counter = known[i] ? "known" : severities[s].counter;
			field_add(summary, bug->rule ? "suppressed" : counter, 1);
			if (!bug->rule)
				json_array_append_new(findings, merged_finding(bug, known[i]));
		}
	free(known);
	return findings;
}

static json_t *list_rules(const struct results *results)
{
	const struct suppressions *set = results->suppressions;
	json_t *rules = json_array();
	for (size_t i = 0; i < set->count; i++)
		json_array_append_new(rules,
				      json_pack("{ss so sI si}", "rule", set->rules[i].text, "file",
						string_from_bytes(set->rules[i].file), "line",
						(json_int_t)set->rules[i].line, "matched", 0));
	for (size_t i = 0; i < results->bugs.count; i++) {
		const struct rule *rule = results->bugs.items[i].rule;
		if (rule)
			field_add(json_array_get(rules, (size_t)(rule - set->rules)), "matched", 1);
	}
	return rules;
}

static json_t *values_of(json_t *object)
{
	const char *key;
	json_t *value, *values = json_array();
	json_object_foreach (object, key, value)
		json_array_append(values, value);
	return values;
}

json_t *results_selected(struct results *results, const struct selection *selection)
{
	for (json_t *notice; (notice = symbolizer_take_notice(results->symbolizer));) {
		add_notice(results, notice);
		json_decref(notice);
	}
	json_t *summary = json_pack("{si si si si si}", "errors", 0, "warnings", 0, "notes", 0,
				    "suppressed", 0, "known", 0);
	json_t *document = json_pack("{si s{ss ss}}", "version", RECORD_VERSION, "tool", "name",
				     PACKAGE_NAME, "version", PACKAGE_VERSION);
	json_object_set_new(document, "findings",
			    list_findings(&results->bugs, selection, summary));
	json_object_set_new(document, "notices", values_of(results->notices));
	json_object_set_new(document, "profile", profile_sorted(results->profile));
	json_object_set_new(document, "order", values_of(results->order));
	json_object_set_new(document, "suppressions", list_rules(results));
	json_object_set_new(document, "summary", summary);
	return document;
}

json_t *results_document(struct results *results)
{
	return results_selected(results, &(struct selection){0});
}

bool document_fails(const json_t *document)
{
	const json_t *summary = json_object_get(document, "summary");
	return field_count(summary, "errors") > 0 || field_count(summary, "warnings") > 0;
}
