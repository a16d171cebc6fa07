#include "report/format/summary.h"

#include "report/format/fields.h"

static const char *joined(struct pool *pool, const char *a, const char *between, const char *b)
{
	return pool_text(pool, "%s%s%s", a, *a && *b ? between : "", b);
}

static const char *counted(struct pool *pool, size_t count, const char *noun)
{
	return count ? pool_text(pool, "%zu %s%s", count, noun, plural(count)) : "";
}

static const char *suppressed_text(struct pool *pool, const json_t *results, size_t suppressed)
{
	size_t index, used = 0;
	const json_t *rule, *rules = json_object_get(results, "suppressions");
	json_array_foreach (rules, index, rule)
		used += number_field(rule, "matched") > 0;
	if (!suppressed)
		return "";
	return joined(pool, pool_text(pool, "%zu suppressed", suppressed), " by ",
		      counted(pool, used, "rule"));
}

const char *tool_version(struct pool *pool, const json_t *results)
{
	return name_field(pool, json_object_get(results, "tool"), "version");
}

const char *summary_text(struct pool *pool, const json_t *results)
{
	const json_t *summary = json_object_get(results, "summary");
	size_t known = number_field(summary, "known");
	const char *text = counted(pool, number_field(summary, "errors"), "error");
	text = joined(pool, text, ", ",
		      counted(pool, number_field(summary, "warnings"), "warning"));
	text = joined(pool, text, ", ", counted(pool, number_field(summary, "notes"), "note"));
	text = or_else(text, known ? "no new findings" : "no findings");
	size_t reproduced = number_field(summary, "reproduced"),
	       not_reproduced = number_field(summary, "not_reproduced");
	if (reproduced || not_reproduced)
		text = pool_text(pool, "%s; %zu reproduced, %zu not reproduced", text, reproduced,
				 not_reproduced);
	if (known)
		text = pool_text(pool, "%s; %zu known from the baseline", text, known);
	return joined(pool, text, "; ",
		      suppressed_text(pool, results, number_field(summary, "suppressed")));
}

static const char *with_origin(struct pool *pool, const char *text, const char *origin)
{
	return *origin ? pool_text(pool, "%s (%s)", text, origin) : text;
}

const char *notice_text(struct pool *pool, const json_t *notice)
{
	size_t pid = number_field(notice, "pid");
	return with_origin(pool, text_field(pool, notice, "text"),
			   joined(pool, name_field(pool, notice, "program"), ", ",
				  pid ? pool_text(pool, "pid %zu", pid) : ""));
}

const char *suppression_text(struct pool *pool, const json_t *suppression)
{
	size_t line = number_field(suppression, "line");
	return with_origin(pool, text_field(pool, suppression, "rule"),
			   joined(pool, text_field(pool, suppression, "file"), ":",
				  line ? pool_text(pool, "%zu", line) : ""));
}
