/* What the runner does with each record: symbolize, merge, log, and print it if it is news. */
#pragma once

#include "report/orders/orders.h"
#include "report/results/results.h"
#include "report/run/sink.h"

struct recorder {
	struct symbolizer *symbolizer;
	struct results *results;
	struct orders *orders;
	struct sink log, text; /* an empty pattern means no log, and stderr */
	bool show_known;       /* print bugs of the baseline in full */
	bool all_instances;    /* print each instance of a bug that has new stacks */
};

/* Returns whether the record was suppressed. `live` is its process, or 0. */
bool recorder_take(struct recorder *recorder, json_t *record, pid_t live);
/* Takes the records that were put aside for downloads of debug data. With `waits`, all of them. */
void recorder_catch_up(struct recorder *recorder, bool waits);
/* After the last record: takes the inversions that only the orders of all processes show. */
void recorder_add_inversions(struct recorder *recorder);
/* Prints the profile and the summary, where the text of process `pid` goes. */
void recorder_conclude(struct recorder *recorder, const json_t *document, pid_t pid);
