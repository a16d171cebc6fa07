/* Finds the cycles of a whole set of orderings that can deadlock, by common/order_rules.h.
 *
 * As in the library, a cycle belongs to its newest ordering, and once that has closed a cycle that
 * is more than a note, longer ones through it are the same mistake again and are not sought. */
#pragma once

#include "report/orders/orderings.h"

/* Each ordering wants the lock that the next one holds. `weak` says that it is only a note. */
typedef void cycle_handler(const uint32_t *ids, size_t length, bool weak, void *context);

/* Pairs come first, and notes last. False if a search stopped at its bound. */
bool cycles_find(struct orderings *set, cycle_handler *handle, void *context);
/* Whether the cycle is a note only because no process had two threads take its orders with an
 * interpreter's lock. */
bool cycle_is_interpreter_only(const struct orderings *set, const uint32_t *ids, size_t length);
