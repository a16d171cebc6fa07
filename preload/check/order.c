#include "preload/check/order.h"

#include "preload/base/settings.h"
#include "preload/base/state_lock.h"
#include "preload/check/classes.h"
#include "preload/check/inversion.h"
#include "preload/check/places.h"
#include "preload/check/profile.h"
#include "preload/check/signal_safety.h"
#include "preload/check/single_edge.h"
#include "preload/state/edge_queue.h"
#include "preload/state/stale_holds.h"

/* An acquisition makes an edge from every held lock, with the others as its gates. Under more than
 * SOURCES_MOST locks that would take quadratic space, so only the outermost and innermost few are
 * used; the rest reach the new lock through the innermost. */
enum { SOURCES_MOST = GATES_MOST + 1, DEEP_SOURCES_AT_EACH_END = 4 };

struct sources {
	const struct claim *claims[SOURCES_MOST]; /* outermost first */
	unsigned count;
	const struct held *innermost_unused; /* NULL if every held lock is a source */
};

static void pick_sources(const struct held_list *held, struct sources *sources)
{
	sources->count = 0;
	sources->innermost_unused = NULL;
	bool deep = held_count(held) > SOURCES_MOST;
	unsigned outer = deep ? DEEP_SOURCES_AT_EACH_END : SOURCES_MOST;
	for (const struct held *entry = held->base + held->leading_gaps;
	     entry < held->top && sources->count < outer; entry++)
		if (entry->claim.lock.address)
			sources->claims[sources->count++] = &entry->claim;
	if (!deep)
		return;
	sources->count = 2 * DEEP_SOURCES_AT_EACH_END;
	const struct held *entry = held->top - 1;
	for (unsigned slot = sources->count; slot > outer; entry--)
		if (entry->claim.lock.address)
			sources->claims[--slot] = &entry->claim;
	sources->innermost_unused = entry;
}

/* An order with an interpreter's lock is news again when a second thread takes it, so only a
 * thread's own table may know it: never a mark, a hint or a bitmap. */
static bool is_interpreters(const struct claim *claim)
{
	return lock_type_of(claim->lock.type)->interpreter;
}

static bool is_known_to_all(const struct thread *self)
{
	if (held_count(&self->held) > SOURCES_MOST)
		return true;
	FOR_EACH_HELD (entry, &self->held)
		if (is_interpreters(&entry->claim))
			return false;
	return true;
}

INLINE struct ordering ordering_of(const struct thread *self, const struct sources *sources,
				   const struct claim *held, const struct claim *wanted,
				   gate_word gates[GATES_MOST])
{
	unsigned flags = sources->innermost_unused ? ORDERING_DEEP : 0, count = 0;
	if (held->mode & CLAIM_READ)
		flags |= ORDERING_HELD_TO_READ;
	if (wanted->mode & CLAIM_READ)
		flags |= ORDERING_READS |
			 (wanted->lock.traits & TRAIT_WRITERS_FIRST ? 0 : ORDERING_PASSES_READERS);
	if (wanted->mode & CLAIM_TIMED)
		flags |= ORDERING_TIMED;
	if (wanted->mode & CLAIM_NEWBORN)
		flags |= ORDERING_NEWBORN;
	for (unsigned i = 0; i < sources->count; i++) {
		const struct claim *other = sources->claims[i];
		if (other != held)
			gates[count++] = gate_of(other->lock.key, other->mode & CLAIM_READ);
	}
	return (struct ordering){.held_stack = held->stack,
				 .wanted_stack = wanted->stack,
				 .thread = self->info.serial & MARK_FIELD,
				 .flags = flags & UINT8_MAX,
				 .gate_count = count & GATES_MOST,
				 .gates = gates};
}

static bool is_unordered(node_id id, bool as_source)
{
	return node_get(id)->flags &
	       (NODE_EXEMPT | NODE_UNORDERED | (as_source ? NODE_HANDED_OFF : 0));
}

static bool edges_are_known(const struct thread *self, const struct sources *sources,
			    const struct claim *wanted)
{
	node_id to = node_peek(&wanted->lock);
	for (unsigned i = 0; to && !is_unordered(to, false) && i < sources->count; i++) {
		gate_word gates[GATES_MOST];
		const struct claim *held = sources->claims[i];
		struct ordering ordering = ordering_of(self, sources, held, wanted, gates);
		node_id from = node_peek(&held->lock);
		if (!from || (!is_unordered(from, true) &&
			      !order_graph_covers(&lock_graph, from, to, &ordering)))
			return false;
	}
	return to != 0;
}

struct adding {
	struct thread *self;
	const struct sources *sources;
	const struct claim *wanted;
	bool reported; /* one acquisition makes one report */
};

/* The class of each gate is a gate too: locks of one class may be one and the same. */
static void add_class_edge(struct adding *adding, const struct claim *held, node_id from,
			   node_id to, struct ordering ordering)
{
	if (!classes_of_edge(&from, &to))
		return;
	for (unsigned i = 0; i < adding->sources->count && ordering.gate_count < GATES_MOST; i++) {
		const struct claim *other = adding->sources->claims[i];
		uint64_t class = other == held ? 0 : classes_key(&other->lock);
		if (class)
			ordering.gates[ordering.gate_count++] =
				gate_of(class, other->mode & CLAIM_READ);
	}
	uint32_t record = lock_graph_add(from, to, &ordering);
	if (record)
		adding->reported |= inversion_check(adding->self, record, adding->reported);
}

INLINE void link_nodes(struct adding *adding, const struct claim *held, node_id from, node_id to)
{
	if (UNLIKELY(held->lock.traits & TRAIT_RELEASED_UNSEEN) &&
	    hold_is_stale(adding->self, held))
		return;
	gate_word gates[GATES_MOST];
	struct ordering ordering =
		ordering_of(adding->self, adding->sources, held, adding->wanted, gates);
	if (UNLIKELY((node_get(from)->flags | node_get(to)->flags) & NODE_INTERPRETER)) {
		uint32_t first = order_graph_find(&lock_graph, from, to);
		if (!first || edge_get(&lock_graph, first)->ordering.thread == ordering.thread)
			ordering.flags |= ORDERING_ONE_THREAD;
	}
	uint32_t record = lock_graph_add(from, to, &ordering);
	if (!record)
		return;
	adding->self->made_edge = true;
	if (settings.options.profile)
		profile_note_edge(edge_get(&lock_graph, record));
	adding->reported |= inversion_check(adding->self, record, adding->reported);
	if (classes_may_apply(from, to) && node_get(from)->address && node_get(to)->address)
		add_class_edge(adding, held, from, to, ordering);
}

static void add_edge(struct adding *adding, const struct claim *held)
{
	node_id from = node_require(&held->lock), to = node_require(&adding->wanted->lock);
	if (from && to && from != to && !is_unordered(from, true) && !is_unordered(to, false))
		link_nodes(adding, held, from, to);
}

/* A lock that was only tried has no edges from the locks before it, so it cannot stand for them. */
static bool innermost_were_tried(const struct sources *sources)
{
	for (unsigned i = DEEP_SOURCES_AT_EACH_END; i < sources->count; i++)
		if (!(sources->claims[i]->mode & CLAIM_TRY))
			return false;
	return true;
}

static NOINLINE bool add_edges(struct thread *self, const struct claim *wanted)
{
	struct sources sources;
	pick_sources(&self->held, &sources);
	bool reaches_further = sources.innermost_unused && innermost_were_tried(&sources);
	if (!reaches_further && edges_are_known(self, &sources, wanted))
		return true;
	if (!state_lock())
		return false;
	nodes_sweep();
	struct adding adding = {self, &sources, wanted, false};
	for (unsigned i = sources.count; i-- > 0;)
		add_edge(&adding, sources.claims[i]);
	for (const struct held *entry = sources.innermost_unused; reaches_further; entry--) {
		if (entry->claim.lock.address)
			add_edge(&adding, &entry->claim);
		reaches_further = entry > self->held.base &&
				  (!entry->claim.lock.address || entry->claim.mode & CLAIM_TRY);
	}
	state_unlock();
	return true;
}

/* With the state lock: whether no check needs to see each new edge between ordinary nodes. */
static bool edges_can_wait(void)
{
	return !settings.options.orders && !signal_safety_follows_orders();
}

bool order_add_single_edge(struct thread *self, const struct claim *wanted, node_id from,
			   node_id to)
{
	const struct claim *held = &self->held.base->claim;
	if (!(held->lock.traits & TRAIT_RELEASED_UNSEEN) &&
	    edge_queue_push(self->edge_queue, held, from, wanted, to))
		return self->made_edge = true;
	order_graph_prefetch(&lock_graph, from, to);
	struct sources sources;
	sources.claims[0] = held;
	sources.count = 1;
	sources.innermost_unused = NULL;
	if (is_unordered(from, true) || is_unordered(to, false) || is_interpreters(held) ||
	    !state_lock())
		return false;
	if (edges_can_wait())
		edge_queue_open(&self->edge_queue, self->info.serial);
	bool current = node_is_of_lock(from, &held->lock) && node_is_of_lock(to, &wanted->lock);
	if (current)
		link_nodes(&(struct adding){self, &sources, wanted, false}, held, from, to);
	state_unlock();
	return current;
}

bool order_check(struct thread *self, const struct claim *claim)
{
	uint64_t order = order_hash(self->held.chain, claim->lock.key, claim->mode);
	if (held_count(&self->held) == 0)
		return true;
	if (known_orders_has(&self->known_orders, order))
		return is_known_to_all(self);
	/* A try cannot wait, so it makes no edge. */
	if (!(claim->mode & CLAIM_TRY)) {
		struct single_edge edge = single_edge_by_search(self, &claim->lock);
		if (edge.is != SINGLE_EDGE_IN_MARK && edge.is != SINGLE_EDGE_IN_GRAPH &&
		    !add_edges(self, claim))
			return false;
	}
	known_orders_add(&self->known_orders, order, &lock_graph.vertices);
	return is_known_to_all(self);
}

static void copy_to_classes(struct thread *self, node_id from, node_id to)
{
	uint32_t record = order_graph_find(&lock_graph, from, to);
	if (!record)
		return;
	struct edge edge = *edge_get(&lock_graph, record);
	/* The classes of its gates can no longer be told. */
	if (edge.ordering.gate_count || !classes_of_edge(&edge.from, &edge.to))
		return;
	if ((record = lock_graph_add(edge.from, edge.to, &edge.ordering)))
		inversion_check(self, record, false);
}

void order_class_found(struct thread *self, node_id id)
{
	/* A copy, because a check may change the lists. A lock that is in its first use has few
	 * edges. */
	node_id sources[SOURCES_MOST], targets[SOURCES_MOST];
	uint32_t ins = 0, outs = 0, slots;
	struct vertex *vertex = &node_get(id)->vertex;
	for (const struct in_edge *in = vertex_in_slots(vertex, &slots);
	     slots-- > 0 && ins < SOURCES_MOST; in++)
		if (in->from)
			sources[ins++] = in->from;
	for (uint32_t out = vertex->first_out; out && outs < SOURCES_MOST;
	     out = edge_get(&lock_graph, out)->next_out)
		targets[outs++] = edge_get(&lock_graph, out)->to;
	while (ins > 0)
		copy_to_classes(self, sources[--ins], id);
	while (outs > 0)
		copy_to_classes(self, id, targets[--outs]);
}

bool order_mark_newborn(struct thread *self, struct claim *claim)
{
	const struct claim *held = single_edge_source(self);
	if (!held || !held->lock.address || claim->mode & (CLAIM_TRY | CLAIM_TIMED) ||
	    held->lock.traits & TRAIT_RELEASED_UNSEEN ||
	    checker.bits & (CHECKER_THOROUGH | CHECKER_PROFILING))
		return false;
	node_id from = single_edge_parent(self, held);
	/* A class, on either side, needs the edge in the graph. */
	node_id annotated = from ? node_peek_address(claim->lock.address) : 0;
	if (!from || node_get(from)->flags || (annotated && !LOAD(node_get(annotated)->vertex.key)))
		return false;
	/* An order between static locks is logged as it enters the graph. */
	if (settings.options.orders && address_is_static(claim->lock.address))
		return false;
	struct first_edge edge = {from,        node_get(from)->life, self->info.serial,
				  held->stack, claim->stack,         claim->mode & CLAIM_NEWBORN};
	uint64_t words[2];
	if (!mark_with_edge(words, claim->lock.address, &self->random, edge))
		return false;
	volatile uint64_t *mark = lock_mark(&claim->lock);
	STORE(mark[1], words[1]);
	__atomic_store_n(mark, words[0], __ATOMIC_RELEASE);
	self->made_edge = true;
	return true;
}
