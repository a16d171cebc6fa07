#include "preload/graph/in_edges.h"

#include <string.h>

enum { FIRST_BITS = 2 };

/* These two give the slot that holds `from`, or else the one that would. */
INLINE struct in_edge *slot_in_table(const struct vertex *vertex, uint32_t from)
{
	struct in_edge *slots = vertex->table;
	uint32_t at = in_edge_home(from, vertex->in_bits), mask = (1U << vertex->in_bits) - 1;
	while (slots[at].from && slots[at].from != from)
		at = (at + 1) & mask;
	return &slots[at];
}

static struct in_edge *slot_in_place(struct vertex *vertex, uint32_t from)
{
	struct in_edge *few = vertex->few;
	return &few[few[1].from == from || (few[0].from && few[0].from != from)];
}

INLINE void set_in_table(struct vertex *vertex, struct in_edge edge)
{
	struct in_edge *slot = slot_in_table(vertex, edge.from);
	vertex->in_count += !slot->from;
	*slot = edge;
}

void in_edges_set(struct vertex *vertex, struct in_edge edge)
{
	if (vertex->in_bits)
		set_in_table(vertex, edge);
	else
		*slot_in_place(vertex, edge.from) = edge;
}

void in_edges_free(struct vertex *vertex)
{
	if (vertex->in_bits)
		arena_give(vertex->table, sizeof(struct in_edge) << vertex->in_bits);
	vertex->in_bits = 0;
	memset(vertex->few, 0, sizeof vertex->few);
}

static NOINLINE bool grow(struct vertex *vertex)
{
	struct vertex larger = {.in_bits = vertex->in_bits ? vertex->in_bits + 1 : FIRST_BITS};
	larger.table = arena_take(sizeof(struct in_edge) << larger.in_bits);
	if (!larger.table)
		return false;
	uint32_t count;
	for (const struct in_edge *old = vertex_in_slots(vertex, &count); count > 0; count--, old++)
		if (old->from)
			set_in_table(&larger, *old);
	in_edges_free(vertex);
	vertex->table = larger.table;
	vertex->in_count = larger.in_count;
	vertex->in_bits = larger.in_bits;
	return true;
}

bool in_edges_make_room(struct vertex *vertex)
{
	bool has_room = vertex->in_bits ? 4 * (vertex->in_count + 1) <= 3U << vertex->in_bits
					: !vertex->few[0].from || !vertex->few[1].from;
	return has_room || grow(vertex);
}

void in_edges_remove(struct vertex *vertex, uint32_t from)
{
	if (!vertex->in_bits) {
		*slot_in_place(vertex, from) = (struct in_edge){0};
		return;
	}
	struct in_edge *slots = vertex->table, *slot = slot_in_table(vertex, from);
	*slot = (struct in_edge){0};
	/* The entries after it may have passed this slot on the way to theirs. */
	uint32_t mask = (1U << vertex->in_bits) - 1;
	for (uint32_t at = (uint32_t)(slot - slots); slots[at = (at + 1) & mask].from;) {
		struct in_edge moved = slots[at];
		slots[at] = (struct in_edge){0};
		*slot_in_table(vertex, moved.from) = moved;
	}
	if (--vertex->in_count == 0)
		in_edges_free(vertex);
}
