#include "preload/graph/edge_bitmap.h"

/* Bits are made when they cost at most the first for each edge, and dropped past the second. At 64
 * they fit where the table of a vertex with as many edges has just been outgrown. */
enum { BITS_PER_EDGE_AT_FIRST = 64, BITS_PER_EDGE_MOST = 256, SMALLEST_SIZE_LOG = 9 };

static size_t bytes_of(unsigned size_log)
{
	return ((size_t)1 << size_log) / 8;
}

static void replace_bits(struct bitmap *bitmap, uint8_t *bits, uint8_t size_log)
{
	struct bitmap old = *bitmap;
	SEQUENCE_BEGIN_CHANGE(bitmap->sequence);
	STORE(bitmap->bits, bits);
	STORE(bitmap->size_log, size_log);
	SEQUENCE_END_CHANGE(bitmap->sequence);
	arena_give(old.bits, bytes_of(old.size_log));
}

static void set_bit(uint8_t *bits, uint32_t to, bool plain)
{
	STORE(bits[to / 8],
	      (uint8_t)((bits[to / 8] & ~(1U << to % 8)) | (unsigned)plain << to % 8));
}

static bool edge_is_plain(const struct order_graph *graph, uint32_t record)
{
	while (record && !ordering_is_plain(&edge_get(graph, record)->ordering))
		record = edge_get(graph, record)->ordering.next;
	return record != 0;
}

static NOINLINE void make_bits(const struct order_graph *graph, struct bitmap *bitmap,
			       uint32_t from, uint8_t size_log)
{
	uint8_t *bits = arena_take(bytes_of(size_log));
	if (!bits)
		return;
	for (uint32_t id = vertex_get(graph, from)->first_out; id;
	     id = edge_get(graph, id)->next_out)
		set_bit(bits, edge_get(graph, id)->to, edge_is_plain(graph, id));
	replace_bits(bitmap, bits, size_log);
}

/* Only for a vertex that has a bitmap record. */
static uint32_t *plain_count(const struct order_graph *graph, uint32_t from)
{
	return pool_at(&graph->plain_counts, from, sizeof(uint32_t));
}

void bitmap_add(struct order_graph *graph, uint32_t from, uint32_t to)
{
	if (!pool_reach(&graph->plain_counts, from, sizeof(uint32_t)) ||
	    !pool_reach(&graph->bitmaps, from, sizeof(struct bitmap)))
		return;
	struct bitmap *bitmap = bitmap_of(graph, from);
	uint32_t count = ++*plain_count(graph, from);
	if (!(to >> bitmap->size_log)) {
		set_bit(bitmap->bits, to, true);
		return;
	}
	uint32_t highest = graph->vertices.end | ((1U << SMALLEST_SIZE_LOG) - 1);
	uint8_t size_log = (uint8_t)(32 - __builtin_clz(highest));
	if (count >= (1U << size_log) / BITS_PER_EDGE_AT_FIRST)
		make_bits(graph, bitmap, from, size_log);
}

void bitmap_remove(struct order_graph *graph, uint32_t from, uint32_t to)
{
	struct bitmap *bitmap = bitmap_of(graph, from);
	if (!bitmap)
		return;
	uint32_t *count = plain_count(graph, from);
	*count -= *count > 0;
	if (!(to >> bitmap->size_log))
		set_bit(bitmap->bits, to, false);
	if (*count < (1U << bitmap->size_log) / BITS_PER_EDGE_MOST)
		replace_bits(bitmap, NULL, 0);
}

void bitmap_clear(struct order_graph *graph, uint32_t from)
{
	struct bitmap *bitmap = bitmap_of(graph, from);
	if (bitmap && bitmap->bits)
		replace_bits(bitmap, NULL, 0);
	if (bitmap)
		*plain_count(graph, from) = 0;
}
