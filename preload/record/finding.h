/* A finding as plain data: checks fill it in, and it is then written as a record or as text.
 * lockloop-log(5) gives the meaning of each part. Callers hold the state lock. */
#pragma once

#include "common/kinds.h"
#include "preload/state/identity.h"
#include "preload/state/thread.h"

enum relation { RELATION_NONE, RELATION_WAIT, RELATION_ORDER };

struct labelled_stack {
	const char *label; /* NULL if there is none */
	stack_id stack;
};

/* A part whose type or serial is 0 is absent. */
struct step {
	const char *text;
	enum relation relation;
	struct thread_info thread, holder;
	struct lock_info lock, held;
	bool loops; /* the step gets the "lock loop" line */
	uint32_t lock_word;
	uintptr_t pc, holder_pc;
	struct labelled_stack stacks[2];
};

struct finding {
	enum kind_id kind;
	enum severity severity;
	uint32_t serial;
	uint64_t bug;
	char title[160];
	const char *advice;
	const char *remarks[8];
	char printed_remarks[1024]; /* holds those that were formatted, one after another */
	uint32_t printed_size;
	struct step *steps;
	uint32_t step_count, step_room, omitted_steps;
};

const char *kind_name(enum kind_id kind);
const char *severity_name(enum severity severity);

/* Begins a finding, which is sent when this thread leaves the checker. `bug` is a hash of the
 * stacks that make it the bug it is. NULL if that bug is known, and then it counts as a repeat. */
struct finding *finding_open(enum kind_id kind, enum severity severity, uint64_t bug,
			     const char *advice);
void finding_title(struct finding *finding, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
void finding_remark(struct finding *finding, const char *sentence);
/* Left out if there is no room. */
void finding_remark_print(struct finding *finding, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Appends a step by a thread, about a lock (either may be NULL), for the caller to add to. */
struct step *finding_step(struct finding *finding, const char *text,
			  const struct thread_info *thread, const struct lock *lock);
void step_stack(struct step *step, const char *label, stack_id stack);

/* Of a stack in a signal handler only the handler's frames count: what it interrupts varies. */
uint64_t bug_of(stack_id first, stack_id second);

/* The identity of a bug that is made of any number of pairs of stacks, in any order, each counted
 * once: a cycle through more objects by the same code is the same bug. */
struct bug_parts {
	uint64_t parts[16], sum;
	uint32_t count;
};

void bug_add(struct bug_parts *bug, stack_id first, stack_id second);
void bug_add_part(struct bug_parts *bug, uint64_t part);
