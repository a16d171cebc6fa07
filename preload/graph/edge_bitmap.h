/* A vertex with plain edges to many of the others has a bitmap: a bit for each vertex, set if the
 * edge to it is plain. Those bits stay in the cache where the vertices and their tables do not.
 *
 * As with the order graph, one thread at a time may change bitmaps, and bitmap_ask may run beside
 * it. */
#pragma once

#include "preload/graph/order_graph.h"

struct bitmap {
	uint8_t *bits;
	uint16_t sequence; /* odd while `bits` is replaced */
	uint8_t size_log;  /* there are 1 << size_log bits, or none if it is 0 */
};

/* NULL if no vertex near this one has had a plain edge counted. */
INLINE struct bitmap *bitmap_of(const struct order_graph *graph, uint32_t from)
{
	return pool_reaches(&graph->bitmaps, from)
		       ? pool_at(&graph->bitmaps, from, sizeof(struct bitmap))
		       : NULL;
}

enum bitmap_answer { BITMAP_DOES_NOT_KNOW, BITMAP_LACKS_IT, BITMAP_HAS_IT };

/* `to` is not 0. */
INLINE enum bitmap_answer bitmap_ask(const struct order_graph *graph, uint32_t from, uint32_t to)
{
	const struct bitmap *bitmap = bitmap_of(graph, from);
	if (!bitmap)
		return BITMAP_DOES_NOT_KNOW;
	uint16_t sequence = __atomic_load_n(&bitmap->sequence, __ATOMIC_ACQUIRE);
	const uint8_t *bits = LOAD(bitmap->bits);
	if (sequence & 1 || to >> LOAD(bitmap->size_log) ||
	    !SEQUENCE_UNCHANGED(bitmap->sequence, sequence))
		return BITMAP_DOES_NOT_KNOW;
	bool plain = LOAD(bits[to / 8]) >> to % 8 & 1;
	if (!SEQUENCE_UNCHANGED(bitmap->sequence, sequence))
		return BITMAP_DOES_NOT_KNOW;
	return plain ? BITMAP_HAS_IT : BITMAP_LACKS_IT;
}

/* The edge has become plain, or a plain one has been removed. */
void bitmap_add(struct order_graph *graph, uint32_t from, uint32_t to);
void bitmap_remove(struct order_graph *graph, uint32_t from, uint32_t to);
/* All edges from the vertex have been removed. */
void bitmap_clear(struct order_graph *graph, uint32_t from);
