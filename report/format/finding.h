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
	const char *loop;        /* the "lock loop on" line, or "" */
	const char *holder_verb; /* captions the arrow from the lock to the holder; may be "" */
	enum relation relation;
	size_t same_as; /* the number, from 1, of an earlier step at the same places; or 0 */
	const struct party *thread, *holder, *lock, *held; /* NULL if absent */
	struct stack *stacks;
	size_t stack_count;
};

/* What came of `lockloop confirm`'s tries to make the finding deadlock. */
enum confirmation { NOT_TRIED, NOT_REPRODUCED, REPRODUCED };

struct finding {
	const char *kind, *title, *process, *advice, *id;
	const char *old_id; /* the id by the first release's method, where that differs; or "" */
	enum severity severity;
	size_t count, processes, omitted_steps;
	bool known; /* in the baseline */
	struct step *steps;
	size_t step_count;
	struct party *parties; /* the threads, then the locks */
	size_t party_count;
	const char **party_processes; /* of each thread, if they are not all in one; else NULL */
	const char **remarks;
	size_t remark_count;
	const struct frame *site; /* where it happened; NULL if unknown */
	enum confirmation confirmation;
	size_t tries;
	const struct finding *deadlock; /* that reproduced it, or NULL */
};

struct finding finding_read(struct pool *pool, const json_t *record);

const char *severity_name(enum severity severity);
/* "deadlock bank.c:41 in post_entry" */
const char *finding_gist(struct pool *pool, const struct finding *finding);
/* "deadlock between 2 threads in bank (pid 4120)" */
const char *finding_headline(struct pool *pool, const struct finding *finding);
/* "reproduced on try 2" or "not reproduced in 5 tries"; "" if it was not tried. */
const char *finding_outcome(struct pool *pool, const struct finding *finding);
/* "seen 12 times in 3 processes"; "" if it was seen once. */
const char *finding_frequency(struct pool *pool, const struct finding *finding);
