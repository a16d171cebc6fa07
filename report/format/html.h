/* The sections of the HTML page. */
#pragma once

#include "report/format/finding.h"
#include "report/format/format.h"
#include "report/format/graph.h"

struct page {
	FILE *out;
	const struct format_style *style;
	struct pool *pool; /* emptied after each finding */
	json_t *excerpts;  /* the markup of source already read, by line, build, user and file */
	size_t outer_excerpts; /* how many frames, besides the first of each stack, have had one */
};

/* A page of thousands of stacks quotes source for the first user frame of each, and no further. */
enum { OUTER_EXCERPTS_MOST = 10000 };

void html_write_stack(struct page *page, const struct stack *stack);
void html_write_finding(struct page *page, const struct finding *finding, size_t number);
void html_write_profile(struct page *page, const json_t *profile);
void html_write_hierarchy(struct page *page, const json_t *order);
/* A figure that says what it leaves out. Nothing for a graph with no edge. */
void html_write_picture(struct page *page, const struct graph *graph, const char *title,
			const char *legend);

/* report.css and report.js, built in. */
extern const unsigned char html_asset_css[], html_asset_js[];
