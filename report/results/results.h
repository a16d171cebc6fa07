/* Merges records into the one document that every format is written from. */
#pragma once

#include "report/suppress/suppressions.h"
#include "report/symbolize/symbolizer.h"

enum admission {
	ADMITTED_NEW,       /* the first of its kind: worth showing */
	ADMITTED_INSTANCE,  /* a bug that has been seen, but with new stacks */
	ADMITTED_AGAIN,     /* merged with an earlier record, or of no known type */
	ADMITTED_SUPPRESSED /* a suppressed finding, or its repeats */
};

struct results;

/* Both must outlive the results. `suppressions` may be NULL. */
struct results *results_new(struct symbolizer *symbolizer, const struct suppressions *suppressions);
void results_free(struct results *results);

/* Marks the bugs that `baseline` has as known. It must be complete, and outlive the results. */
void results_set_baseline(struct results *results, struct results *baseline);

/* Merges one record, symbolizing it if need be (`live` is as for symbolize_record). The results
 * may keep a reference to it and add fields to it. One without a "user" gets that of `live`. */
enum admission results_add(struct results *results, json_t *record, pid_t live);
/* The finding that was last admitted as new or as an instance, in the form that a document would
 * give it, with "id" and "baseline". The caller owns it. */
json_t *results_latest(struct results *results);
/* Says that the next records come from another log, where the same pid is another process. If an
 * ordinary user can have written it, root reads the files that it names as that user. */
void results_begin_log(struct results *results, const char *path);

/* For a record whose process waits for a verdict, and must not wait for a debuginfod server too.
 * Symbolizes it and returns false if there is nothing to download. Otherwise it keeps the record,
 * sets *suppressed by the symbols that there are, and returns true. */
bool results_defer(struct results *results, json_t *record, pid_t live, bool *suppressed);
/* The oldest kept record, symbolized, for the caller to add and free. NULL if there is none, or if
 * its downloads are under way and `waits` is false. */
json_t *results_undefer(struct results *results, bool waits);

/* What a document shows. Zero is everything. */
struct selection {
	unsigned kinds, severities; /* a bit for each of KIND_NAMES and SEVERITY_NAMES; 0 is all */
	struct results *baseline;   /* NULL for the one that is set */
	bool all_instances;         /* each instance of a bug, rather than only the clearest */
	size_t unused_rules_most; /* the rest are only counted, as "unlisted_rules"; 0 lists all */
};

/* These return a new document. Add no more records while it is in use. */
json_t *results_document(struct results *results);
json_t *results_selected(struct results *results, const struct selection *selection);

/* Whether a document has errors or warnings that are not in the baseline. */
bool document_fails(const json_t *document);
