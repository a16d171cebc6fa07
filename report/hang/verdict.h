/* Which threads of a tree can never go on. This describes their waits to the model in
 * common/hang.h, and collects the causes that it finds. */
#pragma once

#include "report/hang/tree.h"

/* Zero is empty. The tasks belong to their tree. */
struct task_list {
	const struct task **items;
	size_t count;
};

void task_list_add(struct task_list *list, const struct task *task);

enum deadlock_shape {
	DEADLOCK_CYCLE,      /* each waits for the next; one thread alone waits for itself */
	DEADLOCK_ORPHAN,     /* all wait for one lock, whose holder is gone */
	DEADLOCK_REFUSED,    /* glibc has put it to sleep for good */
	DEADLOCK_STANDSTILL, /* only they could end each other's waits */
};

struct deadlock {
	enum deadlock_shape shape;
	struct task_list tasks;
	size_t behind; /* how many other threads can never go on because of it */
};

/* Zero is empty. */
struct verdict {
	struct deadlock *deadlocks;
	size_t count;
};

/* What would be deadlocked if every wait were confirmed. */
struct verdict verdict_suspected(const struct tree *tree);
/* Goes by confirmed waits alone, and sets each task's `stuck`. */
struct verdict verdict_proved(struct tree *tree);
void verdict_free(struct verdict *verdict);

/* The holder of the mutex that a cond waiter needs back, or NULL. */
const struct task *task_retake_holder(const struct task *task);
