#include "preload/graph/order_graph.h"

#include "preload/graph/edge_bitmap.h"
#include "preload/graph/in_edges.h"

#include <string.h>

/* The part of `gate` that the ordering has too: itself, the same lock for reading, or 0. */
static gate_word shared_part(gate_word gate, const struct ordering *ordering)
{
	for (unsigned i = 0; i < ordering->gate_count; i++)
		if (ordering->gates[i] >> 1 == gate >> 1)
			return gate & ordering->gates[i];
	return 0;
}

static bool covers(const struct ordering *known, const struct ordering *fresh)
{
	if ((known->flags ^ fresh->flags) & ORDERING_HELD_TO_READ ||
	    known->flags & ~fresh->flags & ORDERING_SAFER)
		return false;
	for (unsigned i = 0; i < known->gate_count; i++) {
		gate_word gate = LOAD(known->gates[i]);
		if (shared_part(gate, fresh) != gate)
			return false;
	}
	return true;
}

bool order_graph_covers(const struct order_graph *graph, uint32_t from, uint32_t to,
			const struct ordering *ordering)
{
	const struct vertex *vertex = vertex_get(graph, to);
	uint16_t sequence = __atomic_load_n(&vertex->sequence, __ATOMIC_ACQUIRE);
	uint32_t id = sequence & 1 ? 0 : vertex_in_edge(vertex, from, sequence) & ~IN_EDGE_PLAIN;
	/* Each index and pointer is followed only after it has been shown to be current. */
	while (id && SEQUENCE_UNCHANGED(vertex->sequence, sequence)) {
		struct ordering known = edge_get(graph, id)->ordering;
		if (SEQUENCE_UNCHANGED(vertex->sequence, sequence) && covers(&known, ordering))
			return SEQUENCE_UNCHANGED(vertex->sequence, sequence);
		id = known.next;
	}
	return false;
}

void order_graph_init_vertex(struct order_graph *graph, uint32_t id, int64_t rank)
{
	struct vertex *vertex = vertex_get(graph, id);
	vertex->first_out = 0;
	vertex->rank = rank;
	STORE(vertex->key, 0);
}

static void free_gates(struct ordering *ordering)
{
	arena_give(ordering->gates, ordering->gate_count * sizeof *ordering->gates);
}

/* The caller removes its in_edge. */
static void free_edge(struct order_graph *graph, uint32_t id)
{
	struct edge *edge = edge_get(graph, id);
	if (edge->previous_out)
		edge_get(graph, edge->previous_out)->next_out = edge->next_out;
	else
		vertex_get(graph, edge->from)->first_out = edge->next_out;
	if (edge->next_out)
		edge_get(graph, edge->next_out)->previous_out = edge->previous_out;
	while (id) {
		struct ordering *ordering = &edge_get(graph, id)->ordering;
		free_gates(ordering);
		pool_give(&graph->edges, id, sizeof *edge);
		id = ordering->next;
	}
}

void order_graph_clear_vertex(struct order_graph *graph, uint32_t id)
{
	struct vertex *vertex = vertex_get(graph, id);
	while (vertex->first_out) {
		struct vertex *to = vertex_get(graph, edge_get(graph, vertex->first_out)->to);
		SEQUENCE_BEGIN_CHANGE(to->sequence);
		in_edges_remove(to, id);
		free_edge(graph, vertex->first_out);
		SEQUENCE_END_CHANGE(to->sequence);
	}
	bitmap_clear(graph, id);
	SEQUENCE_BEGIN_CHANGE(vertex->sequence);
	uint32_t count;
	for (const struct in_edge *in = vertex_in_slots(vertex, &count); count > 0; count--, in++) {
		if (in->from)
			free_edge(graph, in->edge & ~IN_EDGE_PLAIN);
		if (in->edge & IN_EDGE_PLAIN)
			bitmap_remove(graph, in->from, id);
	}
	in_edges_free(vertex);
	SEQUENCE_END_CHANGE(vertex->sequence);
}

static uint32_t gate_hash(gate_word gate)
{
	return gate & 1 ? (uint32_t)mix_bits(gate) | 1 : 0;
}

bool ordering_has_gate_hash(const struct ordering *ordering, uint32_t hash)
{
	for (unsigned i = 0; hash && i < ordering->gate_count; i++)
		if (gate_hash(ordering->gates[i]) == hash)
			return true;
	return false;
}

static bool copy_ordering(struct ordering *copy, const struct ordering *ordering)
{
	size_t size = ordering->gate_count * sizeof *ordering->gates;
	gate_word *gates = size ? arena_take(size) : NULL;
	if (size && !gates)
		return false;
	*copy = *ordering;
	copy->gates = size ? memcpy(gates, ordering->gates, size) : NULL;
	copy->next = 0;
	return true;
}

static uint32_t new_record(struct order_graph *graph, uint32_t from, uint32_t to,
			   const struct ordering *ordering)
{
	uint32_t id = pool_take(&graph->edges, sizeof(struct edge));
	if (!id)
		return 0;
	struct edge *edge = edge_get(graph, id);
	*edge = (struct edge){.from = from, .to = to};
	if (copy_ordering(&edge->ordering, ordering))
		return id;
	pool_give(&graph->edges, id, sizeof *edge);
	return 0;
}

static bool has_in_edges(const struct vertex *vertex)
{
	return vertex->in_bits || vertex->few[0].from || vertex->few[1].from;
}

/* The caller adds its in_edge, for which there is room. */
static uint32_t add_edge(struct order_graph *graph, uint32_t from, uint32_t to,
			 const struct ordering *ordering)
{
	struct vertex *source = vertex_get(graph, from), *target = vertex_get(graph, to);
	if (!has_in_edges(target))
		target->common_gate = ordering->gate_count ? gate_hash(ordering->gates[0]) : 0;
	uint32_t id = new_record(graph, from, to, ordering);
	if (!id)
		return 0;
	struct edge *edge = edge_get(graph, id);
	if (!order_graph_rerank(graph, from, to) || !in_edges_make_room(target)) {
		free_gates(&edge->ordering);
		pool_give(&graph->edges, id, sizeof *edge);
		return 0;
	}
	edge->next_out = source->first_out;
	if (edge->next_out)
		edge_get(graph, edge->next_out)->previous_out = id;
	return source->first_out = id;
}

/* Replaces `known` by the fresh ordering, less the gates that `known` lacks. */
static bool merge(struct ordering *known, const struct ordering *fresh)
{
	gate_word gates[GATES_MOST];
	struct ordering both = *fresh, old = *known;
	both.gates = gates;
	both.gate_count = 0;
	for (unsigned i = 0; i < fresh->gate_count; i++)
		if ((gates[both.gate_count] = shared_part(fresh->gates[i], known)))
			both.gate_count++;
	if (!copy_ordering(known, &both))
		return false;
	known->next = old.next;
	free_gates(&old);
	return true;
}

/* A fresh ordering takes the place of one that it covers. When too many of its mode differ in
 * their gates, it is merged with the last of them, which can only make the edge look less safe. */
static uint32_t add_ordering(struct order_graph *graph, uint32_t first,
			     const struct ordering *fresh)
{
	uint32_t replaced = 0, alike = 0;
	struct edge *head = edge_get(graph, first);
	for (uint32_t id = first; id && !replaced; id = edge_get(graph, id)->ordering.next) {
		const struct ordering *known = &edge_get(graph, id)->ordering;
		alike += !((known->flags ^ fresh->flags) & ORDERING_MODE);
		if (covers(fresh, known) || alike == ORDERINGS_MOST)
			replaced = id;
	}
	if (replaced)
		return merge(&edge_get(graph, replaced)->ordering, fresh) ? replaced : 0;
	uint32_t id = new_record(graph, head->from, head->to, fresh);
	if (id) {
		edge_get(graph, id)->ordering.next = head->ordering.next;
		head->ordering.next = id;
	}
	return id;
}

uint32_t order_graph_add(struct order_graph *graph, uint32_t from, uint32_t to,
			 const struct ordering *ordering)
{
	struct vertex *target = vertex_get(graph, to);
	uint32_t first = order_graph_find(graph, from, to);
	if (first && order_graph_covers(graph, from, to, ordering))
		return 0;
	SEQUENCE_BEGIN_CHANGE(target->sequence);
	uint32_t id =
		first ? add_ordering(graph, first, ordering) : add_edge(graph, from, to, ordering);
	if (id) {
		const struct ordering *kept = &edge_get(graph, id)->ordering;
		struct in_edge in = {from, first ? first : id};
		if (ordering_is_plain(kept)) {
			in.edge |= IN_EDGE_PLAIN;
			bitmap_add(graph, from, to);
		}
		if (in.edge != first)
			in_edges_set(target, in);
		if (!ordering_has_gate_hash(kept, target->common_gate))
			target->common_gate = 0;
	}
	SEQUENCE_END_CHANGE(target->sequence);
	return id;
}

struct visit *order_graph_visited(const struct order_graph *graph, uint32_t id)
{
	struct visit *visits = graph->visits.items;
	uint32_t index = vertex_get(graph, id)->visit;
	return index < graph->visits.count && visits[index].vertex == id ? &visits[index] : NULL;
}

struct visit *order_graph_visit(struct order_graph *graph, uint32_t id)
{
	struct visit *visit = order_graph_visited(graph, id);
	if (!visit && (visit = vector_push(&graph->visits, sizeof *visit))) {
		*visit = (struct visit){.vertex = id};
		vertex_get(graph, id)->visit = (uint32_t)graph->visits.count - 1;
	}
	return visit;
}
