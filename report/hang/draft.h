/* A finding record in the making, and the threads, locks and stacks that it takes from a tree. */
#pragma once

#include "report/hang/tree.h"
#include "report/symbolize/symbolizer.h"

#include <jansson.h>

struct draft {
	const struct tree *tree;
	const struct process_view *process; /* that the record is about */
	struct symbolizer *symbolizer;
	json_t *record;
	json_t *indexes; /* of the threads and locks that the record has so far */
};

/* The fields that every record has. */
json_t *draft_header(const struct process_view *process, const char *type);
/* For a draft with its first three fields set. Frees `title`. */
void draft_start(struct draft *draft, const char *kind, const char *severity, char *title);
json_t *draft_finish(struct draft *draft);

/* The record keeps the reference to the step. */
json_t *draft_step(struct draft *draft, const char *text);
void draft_thread_stack(struct draft *draft, json_t *step, const char *label,
			const struct task *task);
/* Adds nothing for an empty stack. */
void draft_stack(struct draft *draft, json_t *step, const char *label,
		 const struct process_view *process, const struct stack *stack);
/* Adds a remark unless it is there already. */
void draft_remark(struct draft *draft, const char *text);

/* These return a new index into the record's threads or locks. The thread need not exist. */
json_t *draft_thread(struct draft *draft, const struct process_view *process, pid_t inner_tid);
json_t *draft_lock(struct draft *draft, const struct process_view *process,
		   const struct wait *wait);
/* The pipe, socket or file of a wait in the kernel. */
json_t *draft_file(struct draft *draft, const struct kernel_wait *wait);

json_t *draft_hex(uint64_t number);
/* Such as "2.9 s". The caller frees it. */
char *duration_text(int64_t milliseconds);
