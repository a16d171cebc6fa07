/* Whatever a log holds, every format stays well formed and its text stays text. */
#include "tests/format/documents.h"

#include <stdlib.h>

TestSuite(foreign, .timeout = 60);

#define SYNTAX "\"'</script><img src=x>]]>-->&lt;%s\\N{lock}[x](1)"
#define CONTROLS "\033[2J\n\r\x7f\xc2\x9b\xe2\x80\xae\xef\xbf\xbf"
#define CONTROLS_SHOWN "\\x1b[2J\\n\\r\\x7f\\u009b\\u202e\\uffff"
#define HOSTILE SYNTAX CONTROLS "\xff\\"
#define HOSTILE_SHOWN SYNTAX CONTROLS_SHOWN "\\xff\\"

static const char *const formats[] = {"text", "json", "sarif", "junit", "dot", "html", NULL};

static void make_hostile(json_t *value)
{
	size_t i;
	const char *key;
	json_t *item;
	if (json_is_string(value))
		json_string_set_nocheck(value, text_of("%s%s", json_string_value(value), HOSTILE));
	json_array_foreach (value, i, item)
		make_hostile(item);
	json_object_foreach (value, key, item)
		if (strcmp(key, "relation") != 0 && strcmp(key, "severity") != 0)
			make_hostile(item);
}

static json_t *hostile_everywhere(void)
{
	json_t *results = sample();
	make_hostile(results);
	return results;
}

static json_t *hostile_lock(void)
{
	json_t *results = with_cycle(2);
	json_string_set_nocheck(member(results, "findings.0.locks.0.name"), HOSTILE);
	return results;
}

static const char *escaped(const char *text)
{
	static char buffer[256];
	FILE *out = fmemopen(buffer, sizeof buffer, "w");
	text_write_escaped(out, text);
	fclose(out);
	return buffer;
}

Test(foreign, every_listed_format_exists)
{
	for (char *rest = text_of("%s", FORMAT_NAMES), *name; (name = strsep(&rest, "|"));)
		cr_expect_str_eq(format_named(name)->name, name);
	cr_expect_null(format_named("xml"));
}

Test(foreign, escapes_controls_and_bad_bytes_but_no_language)
{
	cr_expect_str_eq(escaped(CONTROLS), CONTROLS_SHOWN);
	cr_expect_str_eq(escaped("é 锁 قفل 🔒"), "é 锁 قفل 🔒");
	cr_expect_str_eq(escaped("\xe2\x81\xa6\xf3\xa0\x81\x81"), "\\u2066\\U000e0041");
	cr_expect_str_eq(escaped("\xc0\x9b"), "\\xc0\\x9b", "overlong");
	cr_expect_str_eq(escaped("\xed\xa0\x80"), "\\xed\\xa0\\x80", "surrogate");
	cr_expect_str_eq(escaped("\xf4\x90\x80\x80"), "\\xf4\\x90\\x80\\x80", "too large");
	cr_expect_str_eq(escaped("\xe2\x82"), "\\xe2\\x82", "cut short");
}

Test(foreign, no_control_or_bad_byte_reaches_any_output)
{
	for (const char *const *format = formats; *format; format++) {
		const char *text = rendered(*format, hostile_everywhere());
		EXPECT_HAS(text, "[2J");
		for (const unsigned char *at = (const unsigned char *)text; *at; at++)
			if ((*at < ' ' && *at != '\n' && *at != '\t') || *at > '~')
				cr_assert_fail("%s wrote byte %#x", *format, *at);
	}
}

Test(foreign, text_gains_no_line_and_rescans_no_name)
{
	cr_expect_eq(occurrences(rendered("text", hostile_lock()), "\n"),
		     occurrences(rendered("text", with_cycle(2)), "\n"));
	EXPECT_HAS(rendered("text", hostile_lock()), "  lock " HOSTILE_SHOWN " then lock L1\n");
}

Test(foreign, json_keeps_all_but_bad_bytes)
{
	cr_expect(json_equal(parsed(rendered("json", sample())), sample()));
	cr_expect_str_eq(
		member_text(parsed(rendered("json", hostile_lock())), "findings.0.locks.0.name"),
		SYNTAX CONTROLS "\xef\xbf\xbd\\");
}

Test(foreign, sarif_gains_no_link_or_placeholder)
{
	json_t *log = parsed(rendered("sarif", hostile_everywhere()));
	const char *message = member_text(log, "runs.0.results.0.message.text");
	EXPECT_HAS(message, "\\\\N{{lock}}\\[x\\](1)");
	EXPECT_LACKS(message, "[x]");
}

Test(foreign, junit_reads_back)
{
	const char *xml = rendered("junit", hostile_everywhere());
	cr_expect_str_eq(xpath(xml, "//failure/@type"), "deadlock" HOSTILE_SHOWN);
	EXPECT_HAS(xpath(xml, "//failure"), "mutex" HOSTILE_SHOWN " ledger_lock" HOSTILE_SHOWN);
}

Test(foreign, dot_reads_back)
{
	cr_expect_eq(
		occurrences(graphviz_svg(rendered("dot", hostile_everywhere())), "class=\"node\""),
		occurrences(graphviz_svg(rendered("dot", sample())), "class=\"node\""));
	cr_expect_str_eq(xpath(graphviz_svg(rendered("dot", hostile_lock())),
			       "//*[@class='node'][*='finding1_0']/*[local-name()='text'][2]"),
			 HOSTILE_SHOWN);
}

Test(foreign, html_gains_no_tag_or_attribute)
{
	const char *html = rendered("html", hostile_everywhere()),
		   *tame = rendered("html", sample());
	EXPECT_HAS(html, "&quot;&#39;&lt;/script&gt;&lt;img src=x&gt;]]&gt;--&gt;&amp;lt;%s");
	EXPECT_LACKS(html, "<img");
	EXPECT_LACKS(html, "\"'");
	cr_expect_eq(occurrences(html, "</script>"), occurrences(tame, "</script>"));
}

Test(foreign, long_names_do_not_multiply)
{
	json_t *results = with_cycle(1);
	json_string_set(member(results, "findings.0.locks.0.name"), text_of("%01000000d", 0));
	char *text = text_of("%0600000d", 0);
	for (size_t i = 0; text[i]; i++)
		text[i] = "{lock}"[i % 6];
	json_string_set(member(results, "findings.0.steps.0.text"), text);
	cr_expect_lt(strlen(rendered("text", results)), 20000);
}

static void render_all(const json_t *results)
{
	parsed(rendered("json", results));
	cr_assert(json_is_array(member(parsed(rendered("sarif", results)), "runs.0.results")));
	EXPECT_HAS(rendered("junit", results), "</testsuites>\n");
	EXPECT_HAS(rendered("html", results), "</html>\n");
	EXPECT_HAS(rendered("dot", results), "\n}\n");
	EXPECT_LACKS(rendered("text", results), "(null)");
}

/* Returns `value` with about one part in twenty replaced by something odd. */
static json_t *damaged(json_t *value, const json_t *odd, unsigned *seed)
{
	if (rand_r(seed) % 20 == 0)
		return json_array_get(odd, (size_t)rand_r(seed) % json_array_size(odd));
	size_t i;
	const char *key;
	json_t *item;
	json_array_foreach (value, i, item)
		json_array_set(value, i, damaged(item, odd, seed));
	json_object_foreach (value, key, item)
		json_object_set(value, key, damaged(item, odd, seed));
	return value;
}

Test(foreign, malformed_documents_give_whole_output)
{
	json_t *odd = document("[null, true, -1, 0, 1, 2, 9223372036854775807, 1.5, '', '/', '..',"
			       " '{', [], {}, [null, 1, [], {}], {'symbols':[1]}]");
	render_all(NULL);
	for (size_t i = 0; i < json_array_size(odd); i++)
		render_all(json_array_get(odd, i));
	unsigned seed = 1;
	for (int round = 0; round < 150; round++)
		render_all(damaged(sample(), odd, &seed));
}
