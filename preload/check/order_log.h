/* With orders=1, logs each new ordering whose two ends mean the same in every process: static locks
 * and lock classes. The command looks for cycles among those of many processes. A known order
 * never comes here. Callers hold the state lock. */
#pragma once

#include "preload/state/identity.h"
#include "preload/state/thread.h"

/* This record of the order graph is new, and the thread still holds its gates. */
void order_log_add(const struct thread *self, uint32_t record);
/* The class of a lock has become known, after its first edges were made. */
void order_log_class_found(const struct thread *self, node_id id);
