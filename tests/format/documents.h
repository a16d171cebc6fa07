/* Results documents for the tests, and ways to look at what a format makes of them.
 * Documents and strings are freed when the test exits. */
#pragma once

#include "report/format/format.h"
#include "tests/support/process.h"

#include <criterion/criterion.h>
#include <string.h>

#define EXPECT_HAS(text, part) cr_expect(strstr(text, part), "no '%s' in:\n%.4000s", part, text)
#define EXPECT_LACKS(text, part) cr_expect(!strstr(text, part), "'%s' in:\n%.4000s", part, text)

/* results.json, which has a little of everything. */
json_t *sample(void);
json_t *parsed(const char *text);
/* JSON written with ' for ". */
json_t *document(const char *text);
/* Follows a path such as "findings.0.title". NULL if it leads nowhere. */
json_t *member(const json_t *root, const char *path);
const char *member_text(const json_t *root, const char *path);

/* One finding with one stack, whose frames are given as to document(). */
json_t *with_frames(const char *frames);
/* One finding whose stack is one frame at this place. */
json_t *with_place(const char *file, int line);
/* One finding that is a cycle through locks named L0, L1 and so on. */
json_t *with_cycle(int length);
/* Adds an edge to the hierarchy, between locks named by their numbers. */
void add_order(json_t *results, int from, int to);

const char *rendered_in(const char *format, const json_t *results, struct format_style style);
/* With source lines, without colour. */
const char *rendered(const char *format, const json_t *results);

/* These fail the test if the tool complains, and skip it if the tool is not installed. */

const char *xpath(const char *xml, const char *expression);
const char *graphviz_svg(const char *dot);
