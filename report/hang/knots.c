#include "report/hang/knots.h"

#include "report/base/memory.h"

#include <stdlib.h>

/* Threads are numbered from 1 here, and so are knots, so that 0 is none. */
struct node {
	size_t next;  /* the thread that this one waits for */
	size_t visit; /* the thread from which the search first came here */
	size_t knot;
};

struct graph {
	const struct snapshot *snapshot;
	struct node *nodes;
	struct knots knots;
};

static const struct thread *thread_at(const struct graph *graph, size_t node)
{
	return &graph->snapshot->threads[node - 1];
}

static size_t add_knot(struct graph *graph, enum knot_type type)
{
	struct knots *knots = &graph->knots;
	knots->items = room_for_next(knots->items, knots->count, sizeof *knots->items);
	knots->items[knots->count] = (struct knot){.type = type};
	return ++knots->count;
}

static void tie(struct graph *graph, size_t number, size_t node)
{
	struct knot *knot = &graph->knots.items[number - 1];
	knot->threads = room_for_next(knot->threads, knot->count, sizeof(const struct thread *));
	knot->threads[knot->count++] = thread_at(graph, node);
	graph->nodes[node].knot = number;
}

static size_t awaited_node(const struct snapshot *snapshot, const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	const struct thread *holder =
		wait_is_firm(wait) && wait->holder ? snapshot_thread(snapshot, wait->holder) : NULL;
	/* Taking such a lock twice is a way to wait for another thread's word. */
	if (!holder || (holder == thread && wait_traits(wait->type)->anyone_frees))
		return 0;
	return (size_t)(holder - snapshot->threads) + 1;
}

/* Each thread waits for one other at most, so a walk that meets its own trail has found a cycle. */
static void find_cycle_from(struct graph *graph, size_t start)
{
	struct node *nodes = graph->nodes;
	size_t node = start;
	for (; node && !nodes[node].visit; node = nodes[node].next)
		nodes[node].visit = start;
	if (!node || nodes[node].visit != start)
		return;
	for (size_t knot = add_knot(graph, KNOT_CYCLE); !nodes[node].knot; node = nodes[node].next)
		tie(graph, knot, node);
}

static bool is_orphaned(const struct snapshot *snapshot, const struct wait *wait)
{
	const struct wait_traits *traits = wait_traits(wait->type);
	return wait_is_firm(wait) && traits->is_lock && !traits->anyone_frees && wait->holder &&
	       !wait->shared && !snapshot->partial && !snapshot_thread(snapshot, wait->holder);
}

static size_t orphan_knot(struct graph *graph, uint64_t lock)
{
	for (size_t i = 0; i < graph->knots.count; i++) {
		const struct knot *knot = &graph->knots.items[i];
		if (knot->type == KNOT_ORPHAN && knot->threads[0]->wait.address == lock)
			return i + 1;
	}
	return add_knot(graph, KNOT_ORPHAN);
}

static void find_loner(struct graph *graph, size_t node)
{
	const struct wait *wait = &thread_at(graph, node)->wait;
	if (graph->nodes[node].knot)
		return;
	if (is_orphaned(graph->snapshot, wait))
		tie(graph, orphan_knot(graph, wait->address), node);
	else if (wait->refused && wait_is_firm(wait))
		tie(graph, add_knot(graph, KNOT_REFUSED), node);
}

static bool needs_a_sibling(const struct snapshot *snapshot, const struct wait *wait)
{
	if (wait->type == WAIT_JOIN && !snapshot_thread(snapshot, wait->holder))
		return false;
	return wait_is_firm(wait) && !wait->shared &&
	       !(wait_traits(wait->type)->signal_safe && snapshot->catches_signals == YES);
}

static void find_everyone(struct graph *graph)
{
	const struct snapshot *snapshot = graph->snapshot;
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (!needs_a_sibling(snapshot, &snapshot->threads[i].wait))
			return;
	size_t knot = add_knot(graph, KNOT_EVERYONE);
	for (size_t node = 1; node <= snapshot->thread_count; node++)
		tie(graph, knot, node);
}

/* Every cycle is a knot by now, so the walk ends. */
static void count_behind(struct graph *graph, size_t start)
{
	size_t node = start;
	while (node && !graph->nodes[node].knot)
		node = graph->nodes[node].next;
	if (node && node != start)
		graph->knots.items[graph->nodes[node].knot - 1].behind++;
}

struct knots knots_find(const struct snapshot *snapshot)
{
	size_t count = snapshot->thread_count;
	struct graph graph = {snapshot, allocate((count + 1) * sizeof *graph.nodes), {0}};
	for (size_t node = 1; node <= count; node++)
		graph.nodes[node].next = awaited_node(snapshot, thread_at(&graph, node));
	for (size_t node = 1; node <= count; node++)
		find_cycle_from(&graph, node);
	for (size_t node = 1; node <= count; node++)
		find_loner(&graph, node);
	if (!graph.knots.count && count && !snapshot->partial)
		find_everyone(&graph);
	for (size_t node = 1; graph.knots.count && node <= count; node++)
		count_behind(&graph, node);
	free(graph.nodes);
	return graph.knots;
}

static bool stood_before(const struct knot *knot, const struct snapshot *earlier)
{
	for (size_t i = 0; i < knot->count; i++) {
		const struct wait *now = &knot->threads[i]->wait;
		const struct thread *then = snapshot_thread(earlier, knot->threads[i]->inner_tid);
		if (!then || !wait_is_firm(&then->wait) || then->wait.address != now->address ||
		    then->wait.holder != now->holder)
			return false;
	}
	return true;
}

void knots_confirm(struct knots *knots, const struct snapshot *earlier)
{
	size_t kept = 0;
	for (size_t i = 0; i < knots->count; i++)
		if (stood_before(&knots->items[i], earlier))
			knots->items[kept++] = knots->items[i];
		else
			free(knots->items[i].threads);
	knots->count = kept;
}

void knots_free(struct knots *knots)
{
	for (size_t i = 0; i < knots->count; i++)
		free(knots->items[i].threads);
	free(knots->items);
	*knots = (struct knots){0};
}
