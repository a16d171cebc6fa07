/* The orders that one thread has found to be in the graph, as far as they fit. The table grows
 * after as many additions as it has places. */
#pragma once

#include "preload/base/arena.h"

struct known_orders {
	uint32_t *tags;
	uint32_t shift; /* an order's place is its highest bits */
	uint32_t additions_left;
};

/* The keys of two lifetimes may differ in their highest bits only. */
INLINE uint32_t order_tag(uint64_t order)
{
	return (uint32_t)(order ^ order >> 32);
}

INLINE bool known_orders_has(const struct known_orders *known, uint64_t order)
{
	return known->tags[order >> known->shift] == order_tag(order);
}

/* The owner calls these two without the state lock. `locks` is the pool of the graph's vertices. */
void known_orders_grow(struct known_orders *known, const struct pool *locks);

INLINE void known_orders_add(struct known_orders *known, uint64_t order, const struct pool *locks)
{
	if (UNLIKELY(--known->additions_left == 0))
		known_orders_grow(known, locks);
	known->tags[order >> known->shift] = order_tag(order);
}

/* These two need the state lock. */
bool known_orders_init(struct known_orders *known);
void known_orders_free(struct known_orders *known);
