/* A row of the contention profile, as the text and HTML tables show it. */
#pragma once

#include "report/format/stack.h"

enum { PROFILE_COLUMNS = 6 };

extern const char *const profile_headings[PROFILE_COLUMNS];

struct profile_row {
	const char *cells[PROFILE_COLUMNS];
	size_t values[PROFILE_COLUMNS]; /* counts and nanoseconds */
	const char *lock;
	struct stack taken, blocker;
};

struct profile_row profile_row_read(struct pool *pool, const json_t *record);
/* "bank.c:41 in post_entry, from teller (bank.c:77)"; "" for an empty stack. */
const char *profile_call_path(struct pool *pool, const struct stack *stack);
/* "top 10 of 57 by total wait" */
const char *profile_extent(struct pool *pool, size_t shown, size_t total);
/* The document's total for each class; NULL if they would only repeat the rows. */
const json_t *profile_totals(const json_t *results);

struct page;
void html_write_profile_totals(struct page *page, const json_t *results);
