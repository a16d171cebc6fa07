/* What can be seen in the markup. browser_test.py covers layout and controls. */
#include "tests/format/documents.h"

TestSuite(html, .timeout = 60);

static size_t nodes(const char *html)
{
	return occurrences(html, "<g class=\"node");
}

static size_t edges(const char *html)
{
	return occurrences(html, "<path class=\"edge");
}

Test(html, has_every_section_and_refers_to_no_other_file)
{
	const char *html = rendered("html", sample());
	cr_expect_eq(occurrences(html, "<details class=\"finding\""), 4);
	const char *const *parts = WORDS(
		"1 error, 1 warning, 1 note", "The memory budget is full.", "1.25 s",
		"lock loop on 0x4080 key 0x2 pc 0x12b4 held by pc 0x1330", "3 locks, 2 orders",
		"deadlock:old_* (s.supp:3)", "Take the locks in one order.",
		"was created by thread 4120", "color-scheme", "function setUpFilters");
	for (; *parts; parts++)
		EXPECT_HAS(html, *parts);
	cr_expect_eq(occurrences(html, "href="), occurrences(html, "href=\"#"));
	cr_expect_eq(occurrences(html, "url("), occurrences(html, "url(#"));
	EXPECT_LACKS(html, "src=");
	cr_expect_eq(occurrences(html, "<details"), occurrences(html, "</details>"));
	cr_expect_eq(occurrences(html, "<div"), occurrences(html, "</div>"));
}

Test(html, a_clean_run_has_no_empty_sections)
{
	const char *html = rendered("html", document("{}"));
	EXPECT_HAS(html, "Nothing to report.");
	cr_expect_eq(occurrences(html, "<section"), 1);
}

Test(html, draws_cycles_of_any_length)
{
	for (int length = 1; length <= 64; length++) {
		const char *html = rendered("html", with_cycle(length));
		cr_expect_eq(nodes(html), (size_t)length);
		cr_expect_eq(edges(html), (size_t)length);
		EXPECT_LACKS(html, "not drawn");
	}
	const char *html = rendered("html", with_cycle(1000));
	cr_expect_eq(nodes(html), 64);
	EXPECT_HAS(html, ">937 more<");
	EXPECT_HAS(html, "lock L999 then lock L0");
}

Test(html, draws_locks_with_the_same_neighbours_as_one)
{
	json_t *results = document("{}");
	for (int row = 2; row < 5002; row++) {
		add_order(results, 0, row);
		add_order(results, row, 1);
	}
	const char *html = rendered("html", results);
	cr_expect_eq(nodes(html), 3);
	cr_expect_eq(edges(html), 2);
	EXPECT_HAS(html, "5000 alike");
	EXPECT_HAS(html, "(500 of 10000)");
	EXPECT_LACKS(html, "are left out");
}

Test(html, keeps_the_cycles_of_a_large_hierarchy_and_says_what_it_drops)
{
	json_t *results = document("{}");
	for (int i = 0; i < 4000; i++)
		add_order(results, i, i + 1);
	add_order(results, 9000, 9001);
	add_order(results, 9001, 9000);
	const char *html = rendered("html", results);
	cr_expect_eq(nodes(html), 80);
	cr_expect_eq(occurrences(html, "class=\"edge cycle\""), 2);
	EXPECT_HAS(html, "3923 of 4003 are left out");
}

Test(html, a_large_hierarchy_keeps_named_locks_with_a_neighbour)
{
	json_t *results = document("{'order':[{'from':{'name':'registry','key':'r'},"
				   "'to':{'name':'table+0x40','key':'t'}}]}");
	for (int i = 0; i < 500; i++) {
		add_order(results, i, i + 1);
		for (const char *const *end = WORDS("from", "to"); *end; end++)
			json_string_set(member(results, text_of("order.%d.%s.name", i + 1, *end)),
					"0x10");
	}
	EXPECT_HAS(rendered("html", results), "<title>registry &#8594; table+0x40</title>");
}

Test(html, says_when_arrows_are_left_out)
{
	json_t *results = document("{}");
	for (int from = 0; from < 30; from++)
		for (int to = from + 1; to < 30; to++)
			add_order(results, from, to);
	const char *html = rendered("html", results);
	cr_expect_eq(edges(html), 240);
	EXPECT_HAS(html, "No more than 240 arrows");
}
