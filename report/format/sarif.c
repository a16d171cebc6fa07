/* SARIF 2.1.0, within the limits of GitHub code scanning. */
#include "report/format/sarif.h"

#include "report/base/kinds.h"
#include "report/base/notices.h"
#include "report/format/fields.h"
#include "report/format/paths.h"
#include "report/format/summary.h"
#include "report/format/writers.h"

#include <ctype.h>
#include <limits.h>
#include <unistd.h>

enum { RESULTS_MOST = 25000 };

/* "OrderInversion". A rule's name may not be the same as its id. */
static const char *rule_name(struct pool *pool, const char *id)
{
	char *name = pool_array(pool, strlen(id) + 1, 1), *end = name;
	for (const char *at = id; *at; at++)
		if (*at != '-')
			*end++ = (char)(at == id || at[-1] == '-' ? toupper((unsigned char)*at)
								  : *at);
	return same(name, id) ? pool_text(pool, "%sRule", name) : name;
}

static json_t *rule_of(struct pool *pool, const struct kind *kind)
{
	const char *help = pool_text(pool, "%s See lockloop(7).", kind->remedy);
	return json_pack("{ss ss s{ss} s{ss} s{ss} s{ss} s{s[ss]}}", "id", kind->name, "name",
			 rule_name(pool, kind->name), "shortDescription", "text", kind->brief,
			 "fullDescription", "text", kind->meaning, "help", "text", help,
			 "defaultConfiguration", "level", severity_name(kind->usual_severity),
			 "properties", "tags", "concurrency", "reliability");
}

/* Adds a rule for a kind from a later release. `indexes` maps kinds to places in `rules`. */
static json_t *rule_index(struct pool *pool, json_t *rules, json_t *indexes,
			  const struct kind *kind)
{
	if (!json_object_get(indexes, kind->name)) {
		json_object_set_new(indexes, kind->name,
				    json_integer((json_int_t)json_array_size(rules)));
		json_array_append_new(rules, rule_of(pool, kind));
	}
	return json_object_get(indexes, kind->name);
}

static bool has_baseline(const json_t *results)
{
	const json_t *findings = json_object_get(results, "findings");
	for (size_t i = 0; i < json_array_size(findings); i++)
		if (flag_field(json_array_get(findings, i), "baseline"))
			return true;
	return false;
}

/* Fills `rules` as well. */
static json_t *result_list(struct pool *pool, const json_t *results, json_t *rules)
{
	json_t *list = json_array(), *indexes = json_object();
	for (size_t i = 0; i < KIND_COUNT; i++)
		rule_index(pool, rules, indexes, &known_kinds[i]);

	const json_t *findings = json_object_get(results, "findings");
	bool baseline = has_baseline(results);
	for (size_t i = 0; i < json_array_size(findings) && i < RESULTS_MOST; i++) {
		struct pool own = {0};
		struct finding finding = finding_read(&own, json_array_get(findings, i));
		struct kind unknown = {finding.kind, finding.severity, "A lock bug",
				       "This release of lockloop has no description of this kind.",
				       "Use the release that wrote the log."};
		json_t *result = sarif_result(&own, &finding);
		json_object_set(result, "ruleIndex", rule_index(&own, rules, indexes, &unknown));
		if (baseline)
			json_object_set_new(result, "baselineState",
					    json_string(finding.known ? "unchanged" : "new"));
		json_array_append_new(list, result);
		pool_free(&own);
	}
	json_decref(indexes);
	return list;
}

static void notify(struct pool *pool, json_t *list, const char *level, const char *topic,
		   const char *text)
{
	json_array_append_new(list, json_pack("{ss s{ss} so}", "level", level, "descriptor", "id",
					      topic, "message", sarif_message(pool, text)));
}

static json_t *invocation_of(struct pool *pool, const json_t *results)
{
	json_t *list = json_array();
	const json_t *notices = json_object_get(results, "notices");
	for (size_t i = 0; i < json_array_size(notices); i++) {
		const json_t *notice = json_array_get(notices, i);
		notify(pool, list, notice_is_unchecked(notice) ? "warning" : "note",
		       or_else(name_field(pool, notice, "topic"), "notice"),
		       notice_text(pool, notice));
	}
	size_t total = json_array_size(json_object_get(results, "findings"));
	if (total > RESULTS_MOST)
		notify(pool, list, "warning", "results-limit",
		       pool_text(pool, "Only the first %d of %zu findings are listed.",
				 RESULTS_MOST, total));
	return json_pack("{sb so}", "executionSuccessful", true, "toolExecutionNotifications",
			 list);
}

static json_t *root_of(struct pool *pool)
{
	char here[PATH_MAX];
	if (!getcwd(here, sizeof here))
		return NULL;
	const char *uri = pool_text(pool, "file://%s/", here[1] ? path_as_uri(pool, here) : "");
	return json_pack("{s{ss}}", SARIF_ROOT, "uri", uri);
}

void sarif_write(FILE *out, const json_t *results, const struct format_style *style)
{
	struct pool pool = {0};
	json_t *rules = json_array();
	json_t *list = result_list(&pool, results, rules);
	json_t *driver =
		json_pack("{ss ss so}", "name", "lockloop", "version",
			  or_else(tool_version(&pool, results), "unknown"), "rules", rules);
	json_t *run = json_pack("{s{so} ss s[o] so* so}", "tool", "driver", driver, "columnKind",
				"unicodeCodePoints", "invocations", invocation_of(&pool, results),
				"originalUriBaseIds", root_of(&pool), "results", list);
	json_t *log = json_pack("{ss ss s[o]}", "$schema",
				"https://json.schemastore.org/sarif-2.1.0.json", "version", "2.1.0",
				"runs", run);
	json_write(out, log, style);
	json_decref(log);
	pool_free(&pool);
}
