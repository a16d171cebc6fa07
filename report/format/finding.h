/* A finding, checked and put into words once for all formats. No string is NULL, and every one
 * has been through visible(). */
#pragma once

#include "common/kinds.h"
#include "report/format/names.h"

enum relation {
	RELATION_NONE,
	RELATION_ORDER, /* held -> lock */
	RELATION_WAIT,  /* thread -> lock -> holder */
};

struct step {
	const char *text;
	const char *loop; /* the "lock loop on" line, or "" */
	enum relation relation;
	const struct party *thread, *holder, *lock, *held; /* NULL if absent */
	struct stack *stacks;
	size_t stack_count;
};

struct finding {
	const char *kind, *title, *process, *advice, *id;
	enum severity severity;
	size_t count, processes, omitted_steps;
	bool known; /* in the baseline */
	struct step *steps;
	size_t step_count;
	struct party *parties; /* the threads, then the locks */
	size_t party_count;
	const char **remarks;
	size_t remark_count;
	const struct frame *site; /* where it happened; NULL if unknown */
};

struct finding finding_read(struct pool *pool, const json_t *record);

const char *severity_name(enum severity severity);
/* "deadlock bank.c:41 in post_entry" */
const char *finding_gist(struct pool *pool, const struct finding *finding);
/* "deadlock between 2 threads in bank (pid 4120)" */
const char *finding_headline(struct pool *pool, const struct finding *finding);
/* "seen 12 times in 3 processes"; "" if it was seen once. */
const char *finding_frequency(struct pool *pool, const struct finding *finding);
