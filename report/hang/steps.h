/* Tells in a finding's steps what threads are doing, and what cannot be known about it. */
#pragma once

#include "report/hang/draft.h"

/* A step for each thread, in the order given, with its stack. */
void steps_add_each(struct draft *draft, const struct thread **threads, size_t count);
/* The same, but threads with one wait and one stack share a step. Reorders `threads`. */
void steps_add_grouped(struct draft *draft, const struct thread **threads, size_t count);
/* Who waits for whom, without stacks; then every stack, once. */
void steps_add_overview(struct draft *draft);
