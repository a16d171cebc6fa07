/* Tells in a finding's steps what threads are doing, and what cannot be known about it. */
#pragma once

#include "report/hang/draft.h"
#include "report/hang/verdict.h"

/* For a cycle: a step for each thread, which says how it waits for the next. */
void steps_add_cycle(struct draft *draft, const struct task_list *cycle);

struct step_style {
	size_t fold_from; /* idle workers from this place in the list on get a line and no stack */
	size_t doubts_to; /* up to this place, say why a wait is not known to be endless */
	bool times;       /* say how long each has waited */
};

/* Steps in the order given, but threads with one wait and one stack share the first one's. */
void steps_add_grouped(struct draft *draft, const struct task_list *tasks, struct step_style style);
