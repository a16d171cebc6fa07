/* The orders that one thread has found to be in the graph, as far as they fit. The table grows when
 * it is found too small again and again. */
#pragma once

#include "preload/base/system.h"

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

/* The owner calls these two without the state lock. */
void known_orders_grow(struct known_orders *known);

INLINE void known_orders_add(struct known_orders *known, uint64_t order)
{
	if (UNLIKELY(--known->additions_left == 0))
		known_orders_grow(known);
	known->tags[order >> known->shift] = order_tag(order);
}

/* These two need the state lock. */
bool known_orders_init(struct known_orders *known);
void known_orders_free(struct known_orders *known);
