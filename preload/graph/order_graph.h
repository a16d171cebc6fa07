/* The order graph: an edge from A to B says that B was taken while A was held.
 *
 * It has no lock of its own. One thread at a time may change it, and order_graph_covers may run
 * beside that thread.
 *
 * Every vertex has a rank, and no edge leads to a lower rank. So a cycle lies within one rank, and
 * an edge that leads upward, as most do, needs no search. Ranks are kept by the method of Pearce
 * and Kelly, except that the vertices of a cycle come to share theirs. */
#pragma once

#include "common/order_rules.h"
#include "preload/base/arena.h"
#include "preload/base/map.h"
#include "preload/base/sequence.h"

/* A user's own data may follow the vertex, up to VERTEX_SIZE. */
enum { VERTEX_SIZE = 64, GATES_MOST = 15, ORDERINGS_MOST = 8 };

/* One way in which an edge was taken. An edge keeps those that are not safer than another. */
struct ordering {
	uint32_t held_stack, wanted_stack;
	uint32_t thread : 20, flags : 8, gate_count : 4;
	uint32_t next; /* the edge's next ordering */
	gate_word *gates;
};

/* As unsafe as an ordering under an exclusive hold can be. An edge is plain if one of its orderings
 * is. */
INLINE bool ordering_is_plain(const struct ordering *ordering)
{
	return !(ordering->flags & ORDERING_MODE) && !ordering->gate_count;
}

/* The first record of an edge is the one in the lists; the rest hang from its `ordering.next`. */
struct edge {
	uint32_t from, to;
	uint32_t next_out, previous_out;
	struct ordering ordering;
};

/* The top bit of `edge` says that it is plain. */
struct in_edge {
	uint32_t from, edge;
};
#define IN_EDGE_PLAIN (UINT32_C(1) << 31)

struct vertex {
	uint32_t first_out;
	uint32_t visit; /* scratch for searches */
	uint64_t key;
	int64_t rank;
	/* The edges that lead here: two in place, or a hash table of 1 << in_bits. */
	union {
		struct in_edge few[2];
		struct {
			struct in_edge *table;
			uint32_t in_count;
		};
	};
	uint32_t common_gate; /* hash of an exclusive gate of all orderings that lead here, or 0 */
	uint16_t sequence;    /* odd while the edges that lead here change */
	uint8_t in_bits;
	uint8_t tag; /* for the graph's user */
};

/* A vertex that a search has reached. Its `visit` is its index in the graph's `visits`. */
struct visit {
	uint32_t vertex, distance;
	uint8_t marks;
};

struct order_graph {
	int64_t raised, lowered; /* how many ranks have been given out beyond each end */
	struct vector visits, sorted, ranks, path, cycle;
	struct map gates;
	struct pool vertices, edges;
	/* These run parallel to the vertices. The counts of plain edges from each are apart from
	 * the bitmaps, whose readers should not lose their cache lines to every new edge. */
	struct pool bitmaps, plain_counts;
};

INLINE struct vertex *vertex_get(const struct order_graph *graph, uint32_t id)
{
	return pool_at(&graph->vertices, id, VERTEX_SIZE);
}

INLINE struct edge *edge_get(const struct order_graph *graph, uint32_t id)
{
	return pool_at(&graph->edges, id, sizeof(struct edge));
}

INLINE uint32_t in_edge_home(uint32_t from, unsigned bits)
{
	return from * 0x9e3779b1U >> (32 - bits);
}

INLINE uint32_t in_edge_search(const struct in_edge *table, unsigned bits, uint32_t from)
{
	uint32_t at = in_edge_home(from, bits), mask = (1U << bits) - 1;
	for (uint32_t steps = 0; steps <= mask && LOAD(table[at].from); steps++) {
		if (LOAD(table[at].from) == from)
			return LOAD(table[at].edge);
		at = (at + 1) & mask;
	}
	return 0;
}

/* The in_edge.edge from `from`, or 0. Beside a writer, it counts only if the vertex is unchanged
 * afterwards. */
INLINE uint32_t vertex_in_edge(const struct vertex *to, uint32_t from, uint16_t sequence)
{
	unsigned bits = LOAD(to->in_bits);
	if (!bits)
		return LOAD(to->few[0].from) == from   ? LOAD(to->few[0].edge)
		       : LOAD(to->few[1].from) == from ? LOAD(to->few[1].edge)
						       : 0;
	const struct in_edge *table = LOAD(to->table);
	return SEQUENCE_UNCHANGED(to->sequence, sequence) ? in_edge_search(table, bits, from) : 0;
}

/* For the writer: the first record of the edge, or 0. */
INLINE uint32_t order_graph_find(const struct order_graph *graph, uint32_t from, uint32_t to)
{
	const struct vertex *target = vertex_get(graph, to);
	return vertex_in_edge(target, from, target->sequence) & ~IN_EDGE_PLAIN;
}

/* order_graph_covers for any ordering whose held lock is held exclusively, in the usual case. */
INLINE bool order_graph_has_plain(const struct order_graph *graph, uint32_t from, uint32_t to)
{
	const struct vertex *vertex = vertex_get(graph, to);
	uint16_t sequence = __atomic_load_n(&vertex->sequence, __ATOMIC_ACQUIRE);
	return !(sequence & 1) && vertex_in_edge(vertex, from, sequence) >= IN_EDGE_PLAIN &&
	       SEQUENCE_UNCHANGED(vertex->sequence, sequence);
}

/* Starts fetching what adding the edge will write. Needs no lock: a stale address does no harm. */
INLINE void order_graph_prefetch(const struct order_graph *graph, uint32_t from, uint32_t to)
{
	const struct vertex *target = vertex_get(graph, to);
	unsigned bits = LOAD(target->in_bits);
	if (bits)
		prefetch_to_write(
			(const void *)((uintptr_t)LOAD(target->table) +
				       in_edge_home(from, bits) * sizeof(struct in_edge)));
	uint32_t first_out = LOAD(vertex_get(graph, from)->first_out);
	if (pool_has(&graph->edges, first_out))
		prefetch_to_write(edge_get(graph, first_out));
}

/* Whether the edge has an ordering that can deadlock wherever this one can. Beside a writer it may
 * say no wrongly. */
bool order_graph_covers(const struct order_graph *graph, uint32_t from, uint32_t to,
			const struct ordering *ordering);

/* `rank` is a guess, below 1 << 56. The key is left 0. */
void order_graph_init_vertex(struct order_graph *graph, uint32_t id, int64_t rank);
/* Removes all its edges. */
void order_graph_clear_vertex(struct order_graph *graph, uint32_t id);
/* Returns the record that now holds the ordering; 0 if it was covered or there is no memory. */
uint32_t order_graph_add(struct order_graph *graph, uint32_t from, uint32_t to,
			 const struct ordering *ordering);

/* For the files that search the graph. */

/* The slots of the edges that lead to a vertex; those whose `from` is 0 are empty. */
INLINE struct in_edge *vertex_in_slots(struct vertex *vertex, uint32_t *count)
{
	*count = vertex->in_bits ? 1U << vertex->in_bits : COUNT_OF(vertex->few);
	return vertex->in_bits ? vertex->table : vertex->few;
}

struct visit *order_graph_visited(const struct order_graph *graph, uint32_t id);
/* Moves earlier visits. NULL if there is no memory. */
struct visit *order_graph_visit(struct order_graph *graph, uint32_t id);
bool ordering_has_gate_hash(const struct ordering *ordering, uint32_t hash);
/* Makes the ranks allow an edge that is about to be added. False if there is no memory. */
bool order_graph_rerank(struct order_graph *graph, uint32_t from, uint32_t to);
