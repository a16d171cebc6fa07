#include "preload/check/inversion.h"

#include "common/order_words.h"
#include "preload/check/deadlock.h"
#include "preload/check/makers.h"
#include "preload/check/order_log.h"
#include "preload/check/signal_safety.h"
#include "preload/graph/cycle_search.h"
#include "preload/record/outbox.h"
#include "preload/record/repeats.h"

/* After this many repeats, the same two stacks are checked against direct opposites only. */
enum { HOT_REPEATS = 16 };

static struct edge *cycle_edge(size_t index)
{
	return edge_get(&lock_graph, ((const uint32_t *)lock_graph.cycle.items)[index]);
}

/* The part of the evidence that decides between a warning and a note. */
static struct order_evidence weigh(const uint32_t *edges, size_t length)
{
	struct order_evidence evidence = {.length = (unsigned)length, .interpreter_only = true};
	uint32_t thread = edge_get(&lock_graph, edges[0])->ordering.thread;
	for (size_t i = 0; i < length; i++) {
		const struct edge *edge = edge_get(&lock_graph, edges[i]);
		bool touches = (node_get(edge->from)->flags | node_get(edge->to)->flags) &
			       NODE_INTERPRETER;
		evidence.flags |= edge->ordering.flags;
		evidence.interpreter_only &=
			edge->ordering.thread == thread &&
			(!touches || edge->ordering.flags & ORDERING_ONE_THREAD);
	}
	evidence.interpreter_only &= (evidence.flags & ORDERING_ONE_THREAD) != 0;
	return evidence;
}

static bool is_weak(const uint32_t *edges, size_t length)
{
	struct order_evidence evidence = weigh(edges, length);
	return order_evidence_is_weak(&evidence);
}

/* Names the locks of a cycle, whatever the stacks that took them. */
static uint64_t locks_key(const uint32_t *edges, size_t length)
{
	uint64_t sum = is_weak(edges, length);
	for (size_t i = 0; i < length; i++)
		sum += mix_bits(node_get(edge_get(&lock_graph, edges[i])->from)->vertex.key);
	return sum;
}

static bool is_news(const uint32_t *edges, size_t length)
{
	return !repeats_tally(locks_key(edges, length));
}

static bool is_news_and_strong(const uint32_t *edges, size_t length)
{
	return !is_weak(edges, length) && is_news(edges, length);
}

void inversion_add_step(struct finding *finding, node_id from, node_id to,
			const struct ordering *ordering)
{
	struct thread_info thread = thread_info_of(ordering->thread);
	struct step *step = finding_step(finding, order_step_text(ordering->flags), &thread, NULL);
	step->relation = RELATION_ORDER;
	node_describe(&step->lock, to);
	node_describe(&step->held, from);
	step_stack(step, ORDER_WANTED_LABEL, ordering->wanted_stack);
	step_stack(step, ORDER_HELD_LABEL, ordering->held_stack);
}

static unsigned count_threads(size_t length)
{
	static struct map seen;
	map_clear(&seen);
	for (size_t i = 0; i < length; i++)
		if (!map_insert(&seen, cycle_edge(i)->ordering.thread))
			return (unsigned)length;
	return seen.used;
}

static void add_remark(void *finding, const char *format, unsigned first, unsigned second)
{
	finding_remark_print(finding, format, first, second);
}

static void describe(struct finding *finding, size_t length)
{
	struct order_evidence evidence = weigh(lock_graph.cycle.items, length);
	evidence.threads = count_threads(length);
	for (size_t i = 0; i < length; i++) {
		const struct edge *edge = cycle_edge(i);
		inversion_add_step(finding, edge->from, edge->to, &edge->ordering);
		/* An ordering keeps its first sighting, so any other came later still. */
		evidence.at_exit |= stack_is_in_exit(edge->ordering.wanted_stack);
		evidence.classes |=
			lock_type_of(node_get(edge->to)->vertex.tag)->role == ROLE_CLASS;
		evidence.read_behind_read |=
			edge->ordering.flags & ORDERING_READS &&
			cycle_edge((i + 1) % length)->ordering.flags & ORDERING_HELD_TO_READ;
	}
	finding_title(finding, ORDER_TITLE, evidence.length,
		      evidence.classes ? "lock classes" : "locks");
	order_remarks(&evidence, add_remark, finding);
}

/* A lock that was freed without a destroy call is still in the graph. */
static bool retire_a_dead_lock(void)
{
	for (size_t i = 1; i + 1 < lock_graph.cycle.count; i++) {
		if (!node_is_alive(cycle_edge(i)->to)) {
			node_retire(cycle_edge(i)->to);
			return true;
		}
	}
	return false;
}

static enum cycle_result find_cycle(uint32_t record, bool only_pairs)
{
	struct cycle_query query = {.edge = record, .only_pairs = only_pairs};
	enum cycle_result result;
	do {
		query.allow_timed = false;
		query.wanted = is_news_and_strong;
		result = cycle_search(&lock_graph, query);
		query.allow_timed = true;
		query.wanted = is_news;
		if (result == CYCLE_NONE)
			result = cycle_search(&lock_graph, query);
	} while (result == CYCLE_FOUND && retire_a_dead_lock());
	return result;
}

/* True unless the cycle is only a note. */
static bool report(uint64_t site, bool quietly)
{
	size_t length = lock_graph.cycle.count;
	bool weak = is_weak(lock_graph.cycle.items, length);
	/* Longer cycles through this ordering would be the same mistake again. */
	if (!weak)
		cycle_edge(0)->ordering.flags |= ORDERING_BLAMED;
	if (quietly)
		return !weak;
	struct bug_parts bug = {0};
	for (size_t i = 0; i < length; i++)
		bug_add(&bug, cycle_edge(i)->ordering.held_stack,
			cycle_edge(i)->ordering.wanted_stack);
	struct finding *finding =
		finding_open(KIND_ORDER_INVERSION, weak ? SEVERITY_NOTE : SEVERITY_WARNING, bug.sum,
			     ORDER_ADVICE);
	repeats_add_tally(finding ? locks_key(lock_graph.cycle.items, length) : site);
	if (finding)
		describe(finding, length);
	return !weak;
}

bool inversion_check(struct thread *self, uint32_t record, bool quietly)
{
	static bool said_bound;
	if (UNLIKELY(settings.options.orders))
		order_log_add(self, record);
	signal_safety_check_order(record);
	const struct edge *edge = edge_get(&lock_graph, record);
	if (node_get(edge->from)->vertex.rank != node_get(edge->to)->vertex.rank)
		return false;
	uint64_t site = bug_of(edge->ordering.held_stack, edge->ordering.wanted_stack);
	enum cycle_result result = find_cycle(record, repeats_tally(site) >= HOT_REPEATS);
	if (result == CYCLE_GAVE_UP && !said_bound) {
		said_bound = true;
		outbox_notice("search-bound",
			      "the search for a cycle that can deadlock stopped at its bound of %u "
			      "steps, so "
			      "an order inversion among many gated locks may be missed",
			      (unsigned)SEARCH_STEPS);
	}
	if (result != CYCLE_FOUND)
		return false;
	/* If it has already happened, the deadlock says all. */
	if (wait_is_on(self->wait.sequence) && !self->wait.reported)
		deadlock_check(self);
	return report(site, quietly || (wait_is_on(self->wait.sequence) && self->wait.reported));
}
