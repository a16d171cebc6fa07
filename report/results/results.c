#include "report/results/results.h"

#include "config.h"
#include "report/base/fields.h"
#include "report/base/hash.h"
#include "report/base/kinds.h"
#include "report/base/memory.h"
#include "report/base/user.h"
#include "report/results/merged.h"
#include "report/results/profile.h"
#include "report/results/recent.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

struct results {
	struct symbolizer *symbolizer;
	const struct suppressions *suppressions;
	struct bugs bugs;
	struct results *baseline;
	size_t latest; /* an instance */
	struct profile profile;
	json_t *notices, *order; /* objects, for their keys */
	json_t *deferred;        /* records in order of arrival */
	uint64_t log;
	char *log_user; /* overrides what the log's records claim; or NULL */
	/* These would grow with the number of processes, so they forget. */
	struct recent instance_by_fingerprint; /* spares a repeat the symbolizer and the rules */
	struct recent instance_by_serial;      /* for repeats records */
	struct recent first_serial;            /* of each bug in each process */
};

struct results *results_new(struct symbolizer *symbolizer, const struct suppressions *suppressions)
{
	static const struct suppressions none;
	struct results *results = allocate(sizeof *results);
	results->symbolizer = symbolizer;
	results->suppressions = suppressions ? suppressions : &none;
	results->notices = json_object();
	results->deferred = json_array();
	results->order = json_object();
	return results;
}

void results_free(struct results *results)
{
	bugs_free(&results->bugs);
	json_decref(results->notices);
	profile_free(&results->profile);
	json_decref(results->deferred);
	free(results->log_user);
	json_decref(results->order);
	recent_free(&results->instance_by_fingerprint);
	recent_free(&results->instance_by_serial);
	recent_free(&results->first_serial);
	free(results);
}

void results_begin_log(struct results *results, const char *path)
{
	results->log++;
	free(results->log_user);
	results->log_user = user_of_log(path);
}

void results_set_baseline(struct results *results, struct results *baseline)
{
	results->baseline = baseline;
}

static uint64_t in_process(const struct results *results, const json_t *record, uint64_t number)
{
	uint64_t process = hash_number(HASH_START, results->log);
	return hash_number(hash_number(process, (uint64_t)field_count(record, "pid")), number);
}

static void count_more(struct instance *instance, json_int_t amount)
{
	if (__builtin_add_overflow(instance->count, amount, &instance->count))
		instance->count = LLONG_MAX;
}

/* Rules may name an id. The number at its end is not known yet, and rules pass over it. */
static const struct rule *rule_for(const struct results *results, json_t *finding,
				   const struct signature *signature)
{
	if (results->suppressions->count == 0)
		return NULL;
	json_t *named = json_copy(finding);
	json_object_set_new(named, "id", json_sprintf("%016" PRIx64, signature->stem));
	json_object_set_new(
		named, "old_id",
		json_sprintf("%016" PRIx64, hash_number(identity_of(finding).family, 0)));
	const struct rule *rule = suppressions_match(results->suppressions, named);
	json_decref(named);
	return rule;
}

static enum admission add_finding(struct results *results, json_t *finding, pid_t live)
{
	struct bugs *bugs = &results->bugs;
	uint64_t fingerprint = record_fingerprint(finding), index, first;
	bool is_new_bug = false;
	if (!recent_get(&results->instance_by_fingerprint, fingerprint, &index)) {
		symbolize_record(results->symbolizer, finding, live);
		struct signature signature = signature_of(finding);
		index = bugs_place(bugs, finding, &signature,
				   rule_for(results, finding, &signature), &is_new_bug);
		recent_put(&results->instance_by_fingerprint, fingerprint, index);
	}
	struct instance *instance = &bugs->instances.items[index];
	uint64_t serial = (uint64_t)field_count(finding, "serial");
	recent_put(&results->instance_by_serial, in_process(results, finding, serial), index);

	/* No process uses a serial twice, so the same one again means that the pid was reused. */
	size_t root = bugs_root(bugs, index);
	uint64_t key = in_process(results, finding, root);
	if (!recent_get(&results->first_serial, key, &first) || (serial && serial == first)) {
		recent_put(&results->first_serial, key, serial);
		bugs->members[root].processes++;
	}
	count_more(instance, 1);
	if (instance->rule || instance->count > 1)
		return instance->rule ? ADMITTED_SUPPRESSED : ADMITTED_AGAIN;
	results->latest = index;
	return is_new_bug ? ADMITTED_NEW : ADMITTED_INSTANCE;
}

static enum admission add_repeats(struct results *results, const json_t *record)
{
	uint64_t serial = (uint64_t)field_count(record, "serial"), index;
	if (!recent_get(&results->instance_by_serial, in_process(results, record, serial), &index))
		return ADMITTED_AGAIN;
	struct instance *instance = &results->bugs.instances.items[index];
	count_more(instance, field_count(record, "count"));
	return instance->rule ? ADMITTED_SUPPRESSED : ADMITTED_AGAIN;
}

static bool add_notice(struct results *results, json_t *notice)
{
	const char *text = field_text(notice, "text");
	return !json_object_get(results->notices, text) &&
	       json_object_set(results->notices, text, notice) == 0;
}

static void settle_user(const struct results *results, json_t *record, pid_t live)
{
	if (field_is(record, "type", "notice") || field_is(record, "type", "repeats"))
		return;
	if (results->log_user)
		json_object_set_new(record, "user", json_string(results->log_user));
	else if (live && !json_object_get(record, "user"))
		record_set_user_of(record, live);
}

enum admission results_add(struct results *results, json_t *record, pid_t live)
{
	bool is_new = false;
	settle_user(results, record, live);
	if (field_is(record, "type", "finding"))
		return add_finding(results, record, live);
	if (field_is(record, "type", "repeats"))
		return add_repeats(results, record);
	if (field_is(record, "type", "notice")) {
		is_new = add_notice(results, record);
	} else if (field_is(record, "type", "profile")) {
		symbolize_record(results->symbolizer, record, live);
		is_new = profile_merge(&results->profile, record, results->log);
	} else if (field_is(record, "type", "order")) {
		symbolize_record(results->symbolizer, record, live);
		is_new = order_merge(results->order, record);
	}
	return is_new ? ADMITTED_NEW : ADMITTED_AGAIN;
}

bool results_defer(struct results *results, json_t *record, pid_t live, bool *suppressed)
{
	settle_user(results, record, live);
	/* Later records queue up behind it, since repeats must follow their finding. */
	if (symbolize_at_once(results->symbolizer, record, live) &&
	    json_array_size(results->deferred) == 0)
		return false;
	*suppressed = false;
	if (field_is(record, "type", "finding")) {
		struct signature signature = signature_of(record);
		*suppressed = rule_for(results, record, &signature) != NULL;
	}
	json_array_append(results->deferred, record);
	return true;
}

json_t *results_undefer(struct results *results, bool waits)
{
	json_t *record = json_array_get(results->deferred, 0);
	if (record && waits)
		symbolize_record(results->symbolizer, record, 0);
	else if (!record || !symbolize_at_once(results->symbolizer, record, 0))
		return NULL;
	json_incref(record);
	json_array_remove(results->deferred, 0);
	return record;
}

json_t *results_latest(struct results *results)
{
	struct bugs *bugs = &results->bugs;
	if (bugs->instances.count == 0)
		return NULL;
	bool *known = results->baseline ? bugs_known_in(bugs, &results->baseline->bugs) : NULL;
	json_t *finding = merged_instance(bugs, results->latest,
					  known && known[bugs_root(bugs, results->latest)]);
	bugs->members[results->latest].printed_id = bugs_id(bugs, bugs_root(bugs, results->latest));
	free(known);
	return finding;
}

static bool is_chosen(unsigned chosen, int index)
{
	return !chosen || (index >= 0 && (chosen >> index & 1));
}

static bool is_selected(const struct instance *bug, const struct selection *selection)
{
	return is_chosen(selection->kinds,
			 word_index(KIND_NAMES, field_text(bug->finding, "kind"))) &&
	       is_chosen(selection->severities,
			 word_index(SEVERITY_NAMES, field_text(bug->finding, "severity")));
}

static json_t *list_findings(struct results *results, const struct selection *selection,
			     json_t *summary)
{
	static const struct {
		const char *name, *counter;
	} severities[] = {{"error", "errors"}, {"warning", "warnings"}, {"note", "notes"}};
	struct results *baseline = selection->baseline ? selection->baseline : results->baseline;
	struct bugs *bugs = &results->bugs, none = {0};
	bool *known = bugs_known_in(bugs, baseline ? &baseline->bugs : &none);
	json_t *findings = json_array();
	for (size_t s = 0; s < sizeof severities / sizeof *severities; s++)
		for (size_t i = 0; i < bugs->instances.count; i++) {
			const struct instance *root = &bugs->instances.items[i];
			if (bugs_root(bugs, i) != i ||
			    !field_is(root->finding, "severity", severities[s].name) ||
			    !is_selected(root, selection))
				continue;
			const char *counter = known[i] ? "known" : severities[s].counter;
			field_add(summary, root->rule ? "suppressed" : counter, 1);
			if (!root->rule && selection->all_instances)
				merged_instances(bugs, i, known[i], findings);
			else if (!root->rule)
				json_array_append_new(findings, merged_bug(bugs, i, known[i]));
		}
	free(known);
	return findings;
}

/* An installed rule is of interest only once it has matched. */
static json_t *list_rules(const struct results *results, size_t unused_most, json_t *summary)
{
	const struct suppressions *set = results->suppressions;
	json_int_t *matched = allocate(set->count * sizeof *matched);
	json_t *rules = json_array();
	for (size_t i = 0; i < results->bugs.instances.count; i++) {
		const struct rule *rule = results->bugs.instances.items[i].rule;
		if (rule && results->bugs.members[i].parent == i)
			matched[rule - set->rules]++;
	}
	size_t unused = 0;
	for (size_t i = 0; i < set->count; i++) {
		const struct rule *rule = &set->rules[i];
		if (matched[i] > 0 ||
		    (!rule->is_default && (++unused <= unused_most || !unused_most)))
			json_array_append_new(
				rules, json_pack("{ss so sI sI}", "rule", rule->text, "file",
						 string_from_bytes(rule->file), "line",
						 (json_int_t)rule->line, "matched", matched[i]));
	}
	if (unused_most && unused > unused_most)
		field_add(summary, "unlisted_rules", (json_int_t)(unused - unused_most));
	free(matched);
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
	json_object_set_new(document, "findings", list_findings(results, selection, summary));
	json_object_set_new(document, "notices", values_of(results->notices));
	json_object_set_new(document, "profile", profile_sorted(results->profile.rows));
	json_object_set_new(document, "profile_classes", profile_sorted(results->profile.classes));
	json_object_set_new(document, "order", values_of(results->order));
	json_object_set_new(document, "suppressions",
			    list_rules(results, selection->unused_rules_most, summary));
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
