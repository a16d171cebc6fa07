/* A vertex with plain edges to many of the others has a fan: a bit for each vertex, set if the edge
 * to it is plain. Those bits stay in the cache where the vertices and their tables do not.
 *
 * As with the order graph, one thread at a time may change fans, and fan_ask may run beside it. */
#pragma once

#include "preload/check/order_graph.h"

struct fan {
	uint8_t *bits;
	uint32_t edge_count; /* of plain edges, with or without bits */
	uint16_t sequence;   /* odd while `bits` is replaced */
	uint8_t size_log;    /* there are 1 << size_log bits, or none if it is 0 */
};

/* NULL if no vertex near this one has had a plain edge counted. */
INLINE struct fan *fan_of(const struct order_graph *graph, uint32_t from)
{
	return pool_reaches(&graph->fans, from) ? pool_at(&graph->fans, from, sizeof(struct fan))
						: NULL;
}

enum fan_answer { FAN_DOES_NOT_KNOW, FAN_LACKS_IT, FAN_HAS_IT };

/* `to` is not 0. */
INLINE enum fan_answer fan_ask(const struct order_graph *graph, uint32_t from, uint32_t to)
{
	const struct fan *fan = fan_of(graph, from);
	if (!fan)
		return FAN_DOES_NOT_KNOW;
	uint16_t sequence = __atomic_load_n(&fan->sequence, __ATOMIC_ACQUIRE);
	const uint8_t *bits = LOAD(fan->bits);
	if (sequence & 1 || to >> LOAD(fan->size_log) ||
	    !SEQUENCE_UNCHANGED(fan->sequence, sequence))
		return FAN_DOES_NOT_KNOW;
	bool plain = LOAD(bits[to / 8]) >> to % 8 & 1;
	if (!SEQUENCE_UNCHANGED(fan->sequence, sequence))
		return FAN_DOES_NOT_KNOW;
	return plain ? FAN_HAS_IT : FAN_LACKS_IT;
}

/* The edge has become plain, or a plain one has been removed. */
void fan_add(struct order_graph *graph, uint32_t from, uint32_t to);
void fan_remove(struct order_graph *graph, uint32_t from, uint32_t to);
/* All edges from the vertex have been removed. */
void fan_clear(struct order_graph *graph, uint32_t from);
