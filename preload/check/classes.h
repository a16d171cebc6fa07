/* Lock classes: locks that share a name, or with classes=1 the place where they were made. A class
 * is one more vertex of the order graph, and gets a copy of each edge of its locks. */
#pragma once

#include "preload/state/identity.h"

/* Inside the checker, without the state lock. */
void classes_note_birth(const struct lock *lock, stack_id stack);
void classes_note_use(const struct claim *claim);
/* The frames that return between a lock's first acquisition and its release are wrappers. */
bool classes_want_release(const struct claim *claim);
void classes_note_release(const struct claim *claim, stack_id release);

/* With the state lock. */
void classes_set_named(node_id id, const char *name);
/* Replaces each node by its class. False if that makes no edge of its own. */
bool classes_of_edge(node_id *from, node_id *to);
/* The key of the lock's class, or 0. */
uint64_t classes_key(const struct lock *lock);
/* Whether the lock has a class by its name or its init call, and so the same in every run. */
bool classes_is_fixed(const struct lock *lock);

/* A lock's class is in its notes. */
INLINE bool classes_may_apply(node_id from, node_id to)
{
	return (node_get(from)->flags | node_get(to)->flags) & NODE_HAS_NOTES;
}
