#include "preload/check/fan.h"

/* Bits are made when they cost at most the first for each edge, and dropped past the second. */
enum { BITS_PER_EDGE_AT_FIRST = 32, BITS_PER_EDGE_MOST = 128, SMALLEST_SIZE_LOG = 9 };

static size_t bytes_of(unsigned size_log)
{
	return ((size_t)1 << size_log) / 8;
}

static void replace_bits(struct fan *fan, uint8_t *bits, uint8_t size_log)
{
	struct fan old = *fan;
	SEQUENCE_BEGIN_CHANGE(fan->sequence);
	STORE(fan->bits, bits);
	STORE(fan->size_log, size_log);
	SEQUENCE_END_CHANGE(fan->sequence);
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

static NOINLINE void make_bits(const struct order_graph *graph, struct fan *fan, uint32_t from,
			       uint8_t size_log)
{
	uint8_t *bits = arena_take(bytes_of(size_log));
	if (!bits)
		return;
	for (uint32_t id = vertex_get(graph, from)->first_out; id;
	     id = edge_get(graph, id)->next_out)
		set_bit(bits, edge_get(graph, id)->to, edge_is_plain(graph, id));
	replace_bits(fan, bits, size_log);
}

void fan_add(struct order_graph *graph, uint32_t from, uint32_t to)
{
	if (!pool_reach(&graph->fans, from, sizeof(struct fan)))
		return;
	struct fan *fan = fan_of(graph, from);
	fan->edge_count++;
	if (!(to >> fan->size_log)) {
		set_bit(fan->bits, to, true);
		return;
	}
	uint32_t highest = graph->vertices.end | ((1U << SMALLEST_SIZE_LOG) - 1);
	uint8_t size_log = (uint8_t)(32 - __builtin_clz(highest));
	if (fan->edge_count >= (1U << size_log) / BITS_PER_EDGE_AT_FIRST)
		make_bits(graph, fan, from, size_log);
}

void fan_remove(struct order_graph *graph, uint32_t from, uint32_t to)
{
	struct fan *fan = fan_of(graph, from);
	if (!fan)
		return;
	fan->edge_count -= fan->edge_count > 0;
	if (!(to >> fan->size_log))
		set_bit(fan->bits, to, false);
	if (fan->edge_count < (1U << fan->size_log) / BITS_PER_EDGE_MOST)
		replace_bits(fan, NULL, 0);
}

void fan_clear(struct order_graph *graph, uint32_t from)
{
	struct fan *fan = fan_of(graph, from);
	if (fan && fan->bits)
		replace_bits(fan, NULL, 0);
	if (fan)
		fan->edge_count = 0;
}
