#include "preload/state/edge_queue.h"

#include "preload/state/mark.h"

static struct edge_queue *first_open;

static bool leads_upward(node_id from, node_id to)
{
	return LOAD(node_get(from)->vertex.rank) < LOAD(node_get(to)->vertex.rank);
}

/* Whether the node is the lock's, and needs no more than the graph's own work for an edge. */
static bool is_ordinary_node_of(node_id id, const struct claim *claim)
{
	return node_is_of_lock(id, &claim->lock) && !node_get(id)->flags;
}

static void prefetch_edges(const struct edge_queue *queue)
{
	for (size_t i = 0; i < QUEUED_EDGES_MOST; i++) {
		prefetch_to_write(node_get(queue->edges[i].from));
		prefetch_to_write(node_get(queue->edges[i].to));
	}
	for (size_t i = 0; i < QUEUED_EDGES_MOST; i++)
		order_graph_prefetch(&lock_graph, queue->edges[i].from, queue->edges[i].to);
}

bool edge_queue_push(struct edge_queue *queue, const struct claim *held, node_id from,
		     const struct claim *wanted, node_id to)
{
	if (!queue || !queue->open)
		return false;
	uint32_t count = atomic_load_explicit(&queue->count, memory_order_relaxed);
	if (count == QUEUED_EDGES_MOST) {
		prefetch_edges(queue);
		return false;
	}
	struct queued_edge edge = {
		from, to, node_get(from)->life, node_get(to)->life, held->stack, wanted->stack};
	/* Acquire: if a node is still the lock's below, then so was that life. */
	atomic_thread_fence(memory_order_acquire);
	if (!is_ordinary_node_of(from, held) || !is_ordinary_node_of(to, wanted) ||
	    !leads_upward(from, to))
		return false;
	queue->edges[count] = edge;
	queue->count = count + 1;
	return queue->open;
}

static void add_edges(const struct edge_queue *queue)
{
	const struct queued_edge *edge = queue->edges;
	for (uint32_t left = queue->count; left > 0; left--, edge++) {
		struct ordering ordering = {.held_stack = edge->held_stack,
					    .wanted_stack = edge->wanted_stack,
					    .thread = queue->thread & MARK_FIELD};
		if (node_get(edge->from)->life == edge->from_life &&
		    node_get(edge->to)->life == edge->to_life && leads_upward(edge->from, edge->to))
			order_graph_add(&lock_graph, edge->from, edge->to, &ordering);
	}
}

void edge_queue_open(struct edge_queue **place, uint32_t thread)
{
	if (!*place && !(*place = arena_take(sizeof **place)))
		return;
	struct edge_queue *queue = *place;
	if (queue->open) {
		add_edges(queue);
	} else {
		queue->next_open = first_open;
		first_open = queue;
	}
	/* Relaxed: the state lock publishes these. */
	queue->thread = thread;
	atomic_store_explicit(&queue->count, 0, memory_order_relaxed);
	atomic_store_explicit(&queue->open, true, memory_order_relaxed);
}

void edge_queues_close(void)
{
	for (; first_open; first_open = first_open->next_open) {
		first_open->open = false;
		add_edges(first_open);
	}
}

void edge_queue_free(struct edge_queue *queue)
{
	if (queue && queue->open)
		edge_queues_close();
	arena_give(queue, sizeof *queue);
}

uint32_t lock_graph_add(node_id from, node_id to, const struct ordering *ordering)
{
	if (!leads_upward(from, to))
		edge_queues_close();
	return order_graph_add(&lock_graph, from, to, ordering);
}

void lock_graph_clear_node(node_id id)
{
	edge_queues_close();
	order_graph_clear_vertex(&lock_graph, id);
}
