/* The output formats. Each takes the results document, and survives any JSON in its place:
 * missing fields, wrong types, indexes out of range, invalid UTF-8. None checks for write errors;
 * the caller does, with ferror. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

struct format_style {
	bool color;
	bool source_lines; /* read the files that frames name, and quote them */
	bool show_known;   /* a finding that is in the baseline is shown whole, not in one line */
};

struct format {
	const char *name;
	void (*write)(FILE *out, const json_t *results, const struct format_style *style);
};

/* No format but JSON lists more of the rules that matched nothing. */
enum { UNUSED_RULES_MOST = 100 };

#define FORMAT_NAMES "text|json|sarif|junit|dot|html"

/* NULL if there is no such format. */
const struct format *format_named(const char *name);

/* The pieces of the text format, for printing as things come. */

void text_write_finding(FILE *out, const json_t *finding, const struct format_style *style);
void text_write_notice(FILE *out, const json_t *notice, const struct format_style *style);
/* Nothing if there is no profile. */
void text_write_profile(FILE *out, const json_t *results, const struct format_style *style);
/* One line of counts, then the unused suppressions. */
void text_write_summary(FILE *out, const json_t *results, const struct format_style *style);
/* Foreign text, made safe for a terminal. */
void text_write_escaped(FILE *out, const char *text);
