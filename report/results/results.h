/* Merges records into the one document that every format is written from. */
#pragma once

#include "report/suppress/suppressions.h"
#include "report/symbolize/symbolizer.h"

enum admission {
	ADMITTED_NEW,       /* the first of its kind: worth showing */
	ADMITTED_AGAIN,     /* merged with an earlier record, or of no known type */
	ADMITTED_SUPPRESSED /* a suppressed finding, or its repeats */
};

struct results;

/* Both must outlive the results. `suppressions` may be NULL. */
struct results *results_new(struct symbolizer *symbolizer, const struct suppressions *suppressions);
void results_free(struct results *results);

/* Merges one record, symbolizing it if need be (`live` is as for symbolize_record). The results
 * may keep a reference to it and add fields to it. */
enum admission results_add(struct results *results, json_t *record, pid_t live);
/* Says that the next records come from another log, where the same pid is another process. */
void results_next_log(struct results *results);

/* What a document shows. Zero is everything. */
struct selection {
	unsigned kinds, severities; /* a bit for each of KIND_NAMES and SEVERITY_NAMES; 0 is all */
	struct results *baseline;   /* its findings are marked as known */
};

/* These return a new document. Add no more records while it is in use. */
json_t *results_document(struct results *results);
json_t *results_selected(struct results *results, const struct selection *selection);

/* Whether a document has errors or warnings that are not in the baseline. */
bool document_fails(const json_t *document);
