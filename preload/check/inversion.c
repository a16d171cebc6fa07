#include "preload/check/inversion.h"

#include "preload/check/deadlock.h"
#include "preload/graph/cycle_search.h"
#include "preload/record/finding.h"
#include "preload/record/outbox.h"
#include "preload/record/repeats.h"

/* After this many repeats, the same two stacks are checked against direct opposites only. */
enum { HOT_REPEATS = 16 };

static const char advice[] = "Take these locks in one order everywhere. Where that cannot be done, "
			     "take the later one with "
			     "a trylock and back off, or hold one outer lock around every order.";

static struct edge *cycle_edge(size_t index)
{
	return edge_get(&lock_graph, ((const uint32_t *)lock_graph.cycle.items)[index]);
}

static bool is_timed(const uint32_t *edges, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (edge_get(&lock_graph, edges[i])->ordering.flags & ORDERING_TIMED)
			return true;
	return false;
}

/* Names the locks of a cycle, whatever the stacks that took them. */
static uint64_t locks_key(const uint32_t *edges, size_t length)
{
	uint64_t sum = is_timed(edges, length);
	for (size_t i = 0; i < length; i++)
		sum += mix_bits(node_get(edge_get(&lock_graph, edges[i])->from)->vertex.key);
	return sum;
}

static bool is_news(const uint32_t *edges, size_t length)
{
	return !repeats_tally(locks_key(edges, length));
}

static const char *step_text(const struct ordering *ordering)
{
	static const char texts[2][2][2][76] = {
		{{"{thread} takes {lock} while holding {held}",
		  "{thread} takes {lock} while holding {held} for reading"},
		 {"{thread} reads {lock} while holding {held}",
		  "{thread} reads {lock} while holding {held} for reading"}},
		{{"{thread} takes {lock}, with a time-out, while holding {held}",
		  "{thread} takes {lock}, with a time-out, while holding {held} for reading"},
		 {"{thread} reads {lock}, with a time-out, while holding {held}",
		  "{thread} reads {lock}, with a time-out, while holding {held} for reading"}}};
	return texts[!!(ordering->flags & ORDERING_TIMED)][!!(ordering->flags & ORDERING_READS)]
		    [!!(ordering->flags & ORDERING_HELD_TO_READ)];
}

static void add_remarks(struct finding *finding, bool one_thread, bool read_behind_read,
			bool classes)
{
	finding_remark(finding, one_thread ? "All of these orders came from one thread; others "
					     "would have to run the same code."
					   : "These orders came from several threads.");
	finding_remark(
		finding,
		finding->severity == SEVERITY_NOTE
			? "A time-out would end the wait, so this is a delay and no deadlock."
			: "Threads that reach them at the same time deadlock.");
	if (read_behind_read)
		finding_remark(finding, "Writers go first here, so a read waits for a read as soon "
					"as a writer is waiting too.");
	if (classes)
		finding_remark(finding, "The orders were seen on locks of the same classes, not "
					"necessarily on the same locks.");
}

static void describe(struct finding *finding, size_t length)
{
	bool one_thread = true, read_behind_read = false, classes = false;
	for (size_t i = 0; i < length; i++) {
		const struct edge *edge = cycle_edge(i);
		struct thread_info thread = thread_info_of(edge->ordering.thread);
		struct step *step =
			finding_step(finding, step_text(&edge->ordering), &thread, NULL);
		step->relation = RELATION_ORDER;
		node_describe(&step->lock, edge->to);
		node_describe(&step->held, edge->from);
		step_stack(step, "{lock} taken at", edge->ordering.wanted_stack);
		step_stack(step, "{held} taken at", edge->ordering.held_stack);
		one_thread &= edge->ordering.thread == cycle_edge(0)->ordering.thread;
		classes |= lock_type_of(step->lock.type)->role == ROLE_CLASS;
		read_behind_read |=
			edge->ordering.flags & ORDERING_READS &&
			cycle_edge((i + 1) % length)->ordering.flags & ORDERING_HELD_TO_READ;
	}
	finding_title(finding, "lock order inversion between %lu %s", (uint64_t)length,
		      classes ? "lock classes" : "locks");
	add_remarks(finding, one_thread, read_behind_read, classes);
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
	struct cycle_query query = {.edge = record, .only_pairs = only_pairs, .wanted = is_news};
	enum cycle_result result;
	do {
		query.allow_timed = false;
		result = cycle_search(&lock_graph, query);
		query.allow_timed = true;
		if (result == CYCLE_NONE)
			result = cycle_search(&lock_graph, query);
	} while (result == CYCLE_FOUND && retire_a_dead_lock());
	return result;
}

/* True unless a time-out breaks the cycle. */
static bool report(uint64_t site, bool quietly)
{
	size_t length = lock_graph.cycle.count;
	bool timed = is_timed(lock_graph.cycle.items, length);
	/* Longer cycles through this ordering would be the same mistake again. */
	if (!timed)
		cycle_edge(0)->ordering.flags |= ORDERING_BLAMED;
	if (quietly)
		return !timed;
	struct bug_parts bug = {0};
	for (size_t i = 0; i < length; i++)
		bug_add(&bug, cycle_edge(i)->ordering.held_stack,
			cycle_edge(i)->ordering.wanted_stack);
	struct finding *finding = finding_open(
		KIND_ORDER_INVERSION, timed ? SEVERITY_NOTE : SEVERITY_WARNING, bug.sum, advice);
	repeats_add_tally(finding ? locks_key(lock_graph.cycle.items, length) : site);
	if (finding)
		describe(finding, length);
	return !timed;
}

bool inversion_check(struct thread *self, uint32_t record, bool quietly)
{
	static bool said_bound;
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
