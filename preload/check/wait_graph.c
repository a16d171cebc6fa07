#include "preload/check/wait_graph.h"

#include "preload/base/settings.h"
#include "preload/state/signals.h"

static struct vector nodes, parties, edges, blockers, scratch;
static struct map node_of_tid;
static struct wait_graph graph;

struct reading {
	enum wait_scope scope;
	uint32_t node; /* whose edges are being added */
	bool failed;   /* for lack of memory */
};

static struct party *party_at(uint32_t node)
{
	return (struct party *)parties.items + node;
}

static struct hang_node *node_at(uint32_t node)
{
	return (struct hang_node *)nodes.items + node;
}

static struct party *add_node(struct reading *reading, struct thread *thread)
{
	struct hang_node *node = vector_push(&nodes, sizeof *node);
	struct party *party = node ? vector_push(&parties, sizeof *party) : NULL;
	reading->failed |= !party;
	if (party) {
		*node = (struct hang_node){0};
		party->thread = thread;
	}
	return party;
}

/* A thread that is not waiting can go on, and gets no node: then this returns false. */
static bool find_node(struct reading *reading, struct thread *thread, uint32_t *node)
{
	static struct wait wait;
	uint32_t *node_plus_one = map_insert(&node_of_tid, (uint64_t)thread->info.tid);
	reading->failed |= !node_plus_one;
	if (node_plus_one && !*node_plus_one && wait_of_blocker(thread, &wait)) {
		struct party *party = add_node(reading, thread);
		if (party) {
			party->wait = wait;
			*node_plus_one = (uint32_t)parties.count;
			graph.reaches_reported |= wait.reported && parties.count > 1;
		}
	}
	*node = node_plus_one ? *node_plus_one - 1 : 0;
	return node_plus_one && *node_plus_one;
}

static void add_edge(struct reading *reading, uint32_t to, const struct blocker *blocker)
{
	uint32_t *edge = vector_push(&edges, sizeof *edge);
	struct blocker *how = edge ? vector_push(&blockers, sizeof *how) : NULL;
	reading->failed |= !how;
	if (!how)
		return;
	*edge = to;
	*how = blocker ? *blocker : (struct blocker){0};
	node_at(reading->node)->edge_count++;
}

static bool link_blocker(const struct blocker *blocker, void *context)
{
	struct reading *reading = context;
	const struct party *waiter = party_at(reading->node);
	/* A relock has its own check, and a lock that changes hands can be released by anyone. */
	bool binds =
		blocker->thread != waiter->thread &&
		!(blocker->how == BLOCKS_BY_HOLDING && !waiter->thread->foreign &&
		  lock_flags(wait_needed_lock(&waiter->wait)) & (NODE_EXEMPT | NODE_HANDED_OFF));
	uint32_t to;
	if (binds && find_node(reading, blocker->thread, &to))
		add_edge(reading, to, blocker);
	return reading->failed;
}

/* Signalling a cond is not safe in a handler, but programs that sleep until Ctrl-C do it. A runner
 * would end such a program, so there the verdict is left to it. */
static bool handler_may_end(const struct wait *wait)
{
	return LOAD(signals_handled) && (lock_type_of(wait->claim.lock.type)->handler_may_end ||
					 (wait->retake.address && settings.runner.socket[0]));
}

static bool outside_may_end(struct wait *wait)
{
	return !wait->parked || wait_lock_is_shared(wait) || handler_may_end(wait);
}

static void link_thread(struct reading *reading)
{
	/* A copy, because the parties move as they grow. */
	static struct wait wait;
	wait = party_at(reading->node)->wait;
	/* A cond waiter needs its mutex even after a time-out. */
	bool times_out = wait.kind != WAIT_EVENT && wait.claim.mode & CLAIM_TIMED;
	bool in_process = reading->scope == SCOPE_PROCESS;
	if ((times_out && reading->scope != SCOPE_THROUGH_TIMED) ||
	    (in_process && outside_may_end(&wait)))
		return;
	node_at(reading->node)->need = HANG_NEEDS_ALL;
	blockers_visit(party_at(reading->node)->thread, &wait, link_blocker, reading);
	if (in_process && (wait.kind == WAIT_EVENT || !node_at(reading->node)->edge_count))
		add_edge(reading, NODE_ANY_THREAD, NULL);
	if (reading->node == NODE_CALLER && graph.holder_is_lost)
		add_edge(reading, NODE_LOST_HOLDER, NULL);
}

static void link_every_thread(struct reading *reading)
{
	bool any_runs = false;
	FOR_EACH_THREAD (thread) {
		uint32_t to;
		if (thread->info.ended)
			continue;
		if (find_node(reading, thread, &to))
			add_edge(reading, to, NULL);
		else
			any_runs = true;
	}
	node_at(NODE_ANY_THREAD)->need = any_runs ? HANG_NEEDS_NOBODY : HANG_NEEDS_ANY;
}

static bool judge(void)
{
	uint32_t node_count = (uint32_t)nodes.count, edge_count = (uint32_t)edges.count;
	size_t words = hang_scratch_words(node_count, edge_count);
	while (scratch.count < words + node_count)
		if (!vector_push(&scratch, sizeof(uint32_t)))
			return false;
	graph.model = (struct hang_graph){nodes.items, edges.items, node_count, edge_count,
					  scratch.items};
	graph.parties = parties.items;
	graph.blockers = blockers.items;
	graph.cycle = graph.model.scratch + words;
	hang_judge(&graph.model);
	if (node_at(NODE_CALLER)->role == HANG_CYCLE)
		graph.cycle_length = hang_cycle_through(&graph.model, NODE_CALLER, graph.cycle);
	return true;
}

const struct wait_graph *wait_graph_read(struct thread *self, enum wait_scope scope)
{
	struct reading reading = {.scope = scope};
	graph = (struct wait_graph){0};
	nodes.count = parties.count = edges.count = blockers.count = 0;
	map_clear(&node_of_tid);
	uint32_t caller;
	if (!find_node(&reading, self, &caller) || !add_node(&reading, NULL) ||
	    !add_node(&reading, NULL))
		return NULL;
	graph.holder_is_lost = scope == SCOPE_REACHABLE && abandoned_find(self, &graph.lost);
	node_at(NODE_LOST_HOLDER)->need = HANG_NEEDS_ANY;

	for (; reading.node < nodes.count && !reading.failed; reading.node++) {
		node_at(reading.node)->first_edge = (uint32_t)edges.count;
		if (party_at(reading.node)->thread)
			link_thread(&reading);
		else if (reading.node == NODE_ANY_THREAD && scope == SCOPE_PROCESS)
			link_every_thread(&reading);
	}
	return !reading.failed && judge() ? &graph : NULL;
}

const struct blocker *wait_graph_blocker(const struct wait_graph *judged, uint32_t place)
{
	uint32_t edge = judged->model.nodes[judged->cycle[place]].first_edge;
	while (judged->model.edges[edge] != judged->cycle[(place + 1) % judged->cycle_length])
		edge++;
	return &judged->blockers[edge];
}
