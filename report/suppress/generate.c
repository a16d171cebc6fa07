#include "report/suppress/generate.h"

#include "report/base/kinds.h"
#include "report/format/fields.h"
#include "report/format/finding.h"
#include "report/suppress/terms.h"

/* A rule does not compare an id's last digits, so bugs that differ only there need more in theirs.
 */
static json_t *count_look_alikes(const json_t *findings)
{
	json_t *counts = json_object(), *finding;
	size_t i;
	json_array_foreach (findings, i, finding) {
		char stem[ID_DIGITS_COMPARED + 1];
		snprintf(stem, sizeof stem, "%s", field_text(finding, "id"));
		if (field_count(finding, "instance") <= 1)
			field_add(counts, stem, 1);
	}
	return counts;
}

/* " && bank.c:41" for a bug that its id does not tell from another, if all of it is at one place.
 */
static const char *narrowing(struct pool *pool, const json_t *record, const struct finding *finding,
			     const json_t *look_alikes)
{
	const char *stem = pool_text(pool, "%.*s", ID_DIGITS_COMPARED, finding->id);
	const char *place = frame_short_place(finding->site);
	bool can_be_typed = strpbrk(place, ":+") && !strpbrk(place, " \\");
	if (field_count(look_alikes, stem) < 2 || !can_be_typed ||
	    json_array_size(json_object_get(record, "other_places")) > 0)
		return "";
	return pool_text(pool, " && %s", place);
}

static void write_rules(FILE *out, const json_t *record, const json_t *look_alikes)
{
	struct pool pool = {0};
	struct finding finding = finding_read(&pool, record);
	const char *kind = kind_named(finding.kind) ? finding.kind : "*";
	fprintf(out, "# %s%s%s\n", finding.title, finding.site ? " at " : "",
		frame_text(&pool, finding.site));
	fprintf(out, "%s:id=%s%s\n", kind, finding.id,
		narrowing(&pool, record, &finding, look_alikes));

	/* Instances of one bug may involve other classes of lock, and so have ids of their own. */
	size_t i;
	json_t *other;
	json_array_foreach (json_object_get(record, "ids"), i, other) {
		const char *id = json_is_string(other) ? json_string_value(other) : "";
		if (is_id_term(id, strlen(id)) && strncmp(id, finding.id, ID_DIGITS_COMPARED) != 0)
			fprintf(out, "%s:id=%s\n", kind, id);
	}
	pool_free(&pool);
}

static void write_suppressions(FILE *out, const json_t *results, const struct format_style *style)
{
	const json_t *findings = json_object_get(results, "findings");
	json_t *finding, *look_alikes = count_look_alikes(findings);
	size_t i;
	(void)style;
	json_array_foreach (findings, i, finding)
		if (!flag_field(finding, "baseline") && field_count(finding, "instance") <= 1)
			write_rules(out, finding, look_alikes);
	json_decref(look_alikes);
}

const struct format suppressions_format = {"suppressions", write_suppressions};
