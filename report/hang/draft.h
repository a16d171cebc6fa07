/* A finding record in the making, and the parts of it that come from a snapshot. */
#pragma once

#include "report/process/snapshot.h"
#include "report/symbolize/symbolizer.h"

#include <jansson.h>

struct draft {
	const struct snapshot *snapshot;
	struct symbolizer *symbolizer;
	json_t *record;
	json_t *indexes; /* of the threads and locks that the record has so far */
};

/* The fields that every record has. */
json_t *draft_header(const struct snapshot *snapshot, const char *type);
/* Frees `title`. */
struct draft draft_start(const struct snapshot *snapshot, struct symbolizer *symbolizer,
			 const char *kind, const char *severity, char *title);
json_t *draft_finish(struct draft *draft);

/* Frees `text`. The record keeps the reference to the step. */
json_t *draft_step(struct draft *draft, char *text);
void draft_stack(struct draft *draft, json_t *step, const char *label, const struct thread *thread);
/* A stack of one frame. */
void draft_site(struct draft *draft, json_t *step, const char *label, uint64_t pc);
/* Adds a remark unless it is there already. */
void draft_remark(struct draft *draft, const char *text);

/* These return a new index into the record's threads or locks. */
json_t *draft_thread(struct draft *draft, pid_t inner_tid);
json_t *draft_lock(struct draft *draft, const struct wait *wait);
json_t *draft_hex(uint64_t number);
