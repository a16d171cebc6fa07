/* The interrupted thread is one more step of a cycle: it holds the exposed lock and waits, in the
 * handler, for the first lock of the path. The rules of common/order_rules.h apply to it all. */
#include "preload/check/signal_safety_paths.h"

#include "preload/check/inversion.h"
#include "preload/check/signal_safety_exposures.h"
#include "preload/record/outbox.h"
#include "preload/state/signals.h"

#include <string.h>

enum { PATH_MOST = 256, STEPS_MOST = 20000, REVISITS_MOST = 4096 };

/* The search runs backwards, from the exposed lock. A link is the ordering that it is trying into
 * one lock of the path. */
struct link {
	node_id to;
	uint32_t slot, record;
	uint64_t gates; /* a hash of the gates of the links before it */
};

static struct {
	node_id exposed;
	const struct exposure *exposure;
	uint32_t thread;
	struct link links[PATH_MOST];
	unsigned length;
	struct map tried;
} search;

static const struct edge *edge_at(unsigned index)
{
	return edge_get(&lock_graph, search.links[index].record);
}

static struct step *add_step(struct finding *finding, const char *text, uint32_t serial, node_id id)
{
	struct thread_info thread = thread_info_of(serial);
	struct step *step = finding_step(finding, text, &thread, NULL);
	node_describe(&step->lock, id);
	return step;
}

static const char *advice_for(node_id id)
{
	const char *special = lock_type_of(node_get(id)->vertex.tag)->signal_advice;
	if (search.length)
		return "Block the signal wherever any of these locks is held, or let the handler "
		       "only set a flag or write to a pipe.";
	return special ? special
		       : "Block the signal wherever the lock is held, or let the handler only set "
			 "a flag or write to a pipe.";
}

static void report(node_id id, const struct node_notes *notes)
{
	/* One report for each place in a handler, however many places hold the locks. */
	struct finding *finding = finding_open(KIND_SIGNAL_UNSAFE, SEVERITY_WARNING,
					       bug_of(notes->in_handler.stack, 0), advice_for(id));
	if (!finding)
		return;
	const char *name = sigabbrev_np(notes->signal);
	const char *what = search.length ? "lock order" : "lock";
	if (name)
		finding_title(finding, "%s shared unsafely with the SIG%s handler", what, name);
	else
		finding_title(finding, "%s shared unsafely with the handler of signal %d", what,
			      notes->signal);
	step_stack(add_step(finding, "{thread} takes {lock} in the handler",
			    notes->in_handler.thread, id),
		   "at", notes->in_handler.stack);
	for (unsigned i = search.length; i-- > 0;)
		inversion_add_step(finding, edge_at(i)->from, edge_at(i)->to,
				   &edge_at(i)->ordering);
	step_stack(add_step(finding, "{thread} holds {lock} where the signal can come",
			    search.thread, search.exposed),
		   "taken at", search.exposure->stack);
	if (search.length)
		finding_remark_print(
			finding,
			"This can deadlock if %u threads reach these places at once: the "
			"handler then waits for a thread that needs the lock of the "
			"interrupted one.",
			search.length + 1);
	else
		finding_remark(finding, "If the signal comes while the lock is held, the handler "
					"waits for its own thread.");
}

/* As ordering flags: how the lock that the search has come to is held. */
static unsigned newest_hold(void)
{
	if (search.length)
		return edge_at(search.length - 1)->ordering.flags;
	return search.exposure->read ? ORDERING_HELD_TO_READ : 0;
}

static bool path_is_alive(void)
{
	for (unsigned i = 0; i < search.length; i++)
		if (!node_is_alive(edge_at(i)->from))
			return false;
	return !search.length || node_is_alive(search.exposed);
}

static void try_handler(node_id id)
{
	const struct node_notes *notes = node_notes(id);
	if (notes->signal && search.exposure->open & signal_bit(notes->signal) &&
	    signals_handler_of(notes->signal) == notes->handler &&
	    (search.length || !search.exposure->reentrant) &&
	    ordering_waits_for(notes->in_handler.read ? ORDERING_PASSES_READERS : 0,
			       newest_hold()) &&
	    path_is_alive())
		report(id, notes);
}

/* Hold number gate_count is the edge's own source. */
static gate_word hold_of(const struct edge *edge, unsigned number)
{
	if (number < edge->ordering.gate_count)
		return edge->ordering.gates[number];
	return gate_of(node_get(edge->from)->vertex.key,
		       edge->ordering.flags & ORDERING_HELD_TO_READ);
}

/* Deep orderings stand for one thread's hold together, so they do not exclude each other. */
static bool edge_excludes(const struct edge *one, const struct edge *other, gate_word hold)
{
	if (one->ordering.flags & other->ordering.flags & ORDERING_DEEP)
		return false;
	for (unsigned i = 0; i <= one->ordering.gate_count; i++)
		if (gates_exclude(hold_of(one, i), hold))
			return true;
	return false;
}

static bool fits(const struct edge *edge)
{
	if (edge->ordering.flags & ORDERING_WEAK || edge->from == search.exposed ||
	    !ordering_waits_for(edge->ordering.flags, newest_hold()))
		return false;
	/* A gate of the order may be one of the held locks that were not kept. */
	if (search.exposure->more_gates && edge->ordering.gate_count)
		return false;
	gate_word exposed = gate_of(node_get(search.exposed)->vertex.key, search.exposure->read);
	for (unsigned i = 0; i <= edge->ordering.gate_count; i++) {
		gate_word hold = hold_of(edge, i);
		if (gates_exclude(exposed, hold) || exposure_excludes(search.exposure, hold))
			return false;
		for (unsigned j = 0; j < search.length; j++)
			if (edge_at(j)->from == edge->from || edge_excludes(edge_at(j), edge, hold))
				return false;
	}
	return true;
}

/* Moves to the next ordering that leads here from a lock that a handler may wait for. */
static bool advance(struct link *link)
{
	enum { TELLING = NODE_IN_HANDLER | NODE_EXEMPT | NODE_HANDED_OFF | NODE_UNORDERED };
	if (link->record && (link->record = edge_get(&lock_graph, link->record)->ordering.next))
		return true;
	uint32_t count;
	const struct in_edge *slots = vertex_in_slots(&node_get(link->to)->vertex, &count);
	while (link->slot < count) {
		const struct in_edge *in = &slots[link->slot++];
		if (in->from && (node_get(in->from)->flags & TELLING) == NODE_IN_HANDLER) {
			link->record = in->edge & ~IN_EDGE_PLAIN;
			return true;
		}
	}
	return false;
}

/* A lock is searched from again only if it is reached in another mode or under other gates. */
static bool is_first_visit(const struct edge *edge, uint64_t gates)
{
	uint64_t source =
		(uint64_t)edge->from << 1 | (edge->ordering.flags & ORDERING_HELD_TO_READ);
	uint32_t *visits = map_insert(&search.tried, mix_bits(source) + gates);
	return visits && !(*visits)++;
}

static void say_bound(void)
{
	static bool said;
	if (!said)
		outbox_notice("search-bound", "the search for orders that lead from a signal "
					      "handler's lock stopped at its bound, so a "
					      "signal-unsafe finding may be missed");
	said = true;
}

void handler_paths_check(node_id id, const struct exposure *exposure, uint32_t thread)
{
	if (node_get(id)->flags & (NODE_EXEMPT | NODE_HANDED_OFF))
		return;
	search.exposed = id;
	search.exposure = exposure;
	search.thread = thread;
	search.length = 0;
	search.links[0] = (struct link){.to = id};
	map_clear(&search.tried);
	try_handler(id);
	for (int steps = STEPS_MOST; steps > 0 && search.length < PATH_MOST - 1; steps--) {
		struct link *link = &search.links[search.length];
		if (!advance(link)) {
			if (search.length-- == 0)
				return;
			continue;
		}
		const struct edge *edge = edge_at(search.length);
		uint64_t gates = link->gates;
		for (unsigned i = 0; i < edge->ordering.gate_count; i++)
			gates += mix_bits(edge->ordering.gates[i]);
		if (!fits(edge) || !is_first_visit(edge, gates))
			continue;
		search.links[++search.length] = (struct link){.to = edge->from, .gates = gates};
		try_handler(edge->from);
	}
	say_bound();
}

static void check_remembered(const struct exposure *exposure, uint32_t thread, void *id)
{
	handler_paths_check(*(const node_id *)id, exposure, thread);
}

static void enqueue(struct vector *queue, struct map *queued, node_id id)
{
	uint32_t *seen = map_insert(queued, id);
	node_id *slot = seen && !(*seen)++ ? vector_push(queue, sizeof *slot) : NULL;
	if (!slot)
		return;
	*slot = id;
	node_get(id)->flags |= NODE_IN_HANDLER;
}

void handler_paths_spread(node_id id)
{
	static struct vector queue;
	static struct map queued;
	queue.count = 0;
	map_clear(&queued);
	enqueue(&queue, &queued, id);
	int revisits = REVISITS_MOST;
	for (size_t next = 0; next < queue.count; next++) {
		for (uint32_t out = node_get(((node_id *)queue.items)[next])->vertex.first_out; out;
		     out = edge_get(&lock_graph, out)->next_out) {
			node_id to = edge_get(&lock_graph, out)->to;
			if (!(node_get(to)->flags & NODE_IN_HANDLER) || revisits-- > 0)
				enqueue(&queue, &queued, to);
		}
	}
	if (revisits < 0)
		say_bound();
	for (size_t i = 0; i < queue.count; i++) {
		node_id *each = (node_id *)queue.items + i;
		exposures_visit(node_get(*each)->vertex.key, check_remembered, each);
	}
}
