/* The wording of an order inversion, which the library and the command both report, and the names
 * that an ordering's flags have in a log. */
#pragma once

#include "common/order_rules.h"

#define ORDER_ADVICE                                                                           \
	"Take these locks in one order everywhere. Where that cannot be done, take the later " \
	"one with a trylock and back off, or hold one outer lock around every order."
#define ORDER_TITLE "lock order inversion between %u %s"
#define ORDER_WANTED_LABEL "{lock} taken at"
#define ORDER_HELD_LABEL "{held} taken at"

/* What is known of a cycle beyond its steps. */
struct order_evidence {
	unsigned length;       /* of the cycle, and so how many threads a deadlock needs */
	unsigned threads;      /* how many different ones took its steps */
	unsigned flags;        /* those that any step has */
	bool interpreter_only; /* one thread alone took it, against an interpreter's lock */
	bool read_behind_read; /* some step reads a lock that the next only reads too */
	bool at_exit, classes;
};

static inline bool order_evidence_is_weak(const struct order_evidence *evidence)
{
	return evidence->flags & ORDERING_WEAK || evidence->interpreter_only;
}

/* `format` has at most two %u, for the two numbers. */
typedef void order_remark(void *context, const char *format, unsigned first, unsigned second);

/* Says how strong the evidence is, in at most five sentences. */
void order_remarks(const struct order_evidence *evidence, order_remark *say, void *context);
const char *order_step_text(unsigned flags);
/* Of one bit of enum ordering_flags; NULL if a log does not have it. */
const char *ordering_flag_name(unsigned flag);
