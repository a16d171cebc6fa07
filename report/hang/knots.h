/* The sets of threads that can never go on. This looks only at the threads' waits. */
#pragma once

#include "report/process/snapshot.h"

enum knot_type {
	KNOT_CYCLE,    /* each waits for the next; one thread alone waits for itself */
	KNOT_ORPHAN,   /* all wait for one lock, whose holder has ended */
	KNOT_REFUSED,  /* glibc has put it to sleep for good */
	KNOT_EVERYONE, /* nobody is left to wake anyone */
};

struct knot {
	enum knot_type type;
	const struct thread **threads;
	size_t count;
	size_t behind; /* how many other threads wait for these, directly or not */
};

struct knots {
	struct knot *items;
	size_t count;
};

struct knots knots_find(const struct snapshot *snapshot);
/* Drops each knot whose threads did not all wait in the same way in the earlier snapshot. */
void knots_confirm(struct knots *knots, const struct snapshot *earlier);
void knots_free(struct knots *knots);
