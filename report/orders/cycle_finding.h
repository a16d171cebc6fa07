/* Puts the records of a cycle's orderings together into one order-inversion finding. */
#pragma once

#include "report/orders/orderings.h"

/* A new record; NULL if the orderings cannot be read back. */
json_t *cycle_finding(const struct orderings *set, const uint32_t *ids, size_t length);
