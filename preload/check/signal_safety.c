/* A finding has three parts, and any may be seen last: a handler's use of a lock, which is kept in
 * the lock's node; orders, which are in the graph; and a hold while the signal can come. */
#include "preload/check/signal_safety.h"

#include "preload/base/state_lock.h"
#include "preload/check/signal_safety_exposures.h"
#include "preload/check/signal_safety_paths.h"
#include "preload/state/edge_queue.h"
#include "preload/state/mark.h"
#include "preload/state/signals.h"

/* Spares most programs the cache misses of the nodes. */
static bool handlers_have_locked;

static bool is_flagged(node_id id)
{
	return id && node_get(id)->flags & NODE_IN_HANDLER;
}

/* A mutex's first order moves from its mark into the graph without a check, as the first edge that
 * leads to its new node. */
static void catch_up(node_id id)
{
	uint32_t count;
	const struct in_edge *in = vertex_in_slots(&node_get(id)->vertex, &count);
	for (; !is_flagged(id) && count > 0 && count <= 2; count--, in++)
		if (is_flagged(in->from))
			handler_paths_spread(id);
}

bool signal_safety_follows_orders(void)
{
	return handlers_have_locked;
}

void signal_safety_check_order(uint32_t record)
{
	if (!handlers_have_locked)
		return;
	const struct edge *edge = edge_get(&lock_graph, record);
	catch_up(edge->from);
	if (is_flagged(edge->from))
		handler_paths_spread(edge->to);
	else
		catch_up(edge->to);
}

static void note_handler_use(struct thread *self, const struct claim *claim)
{
	int number = self->handled_signal;
	uintptr_t handler = signals_handler_of(number);
	bool passes_readers =
		claim->mode & CLAIM_READ && !(claim->lock.traits & TRAIT_WRITERS_FIRST);
	const struct node_notes *known = node_notes(node_peek(&claim->lock));
	bool is_known = known->signal == number && known->handler == handler &&
			(passes_readers || !known->in_handler.read);
	if (!handler || is_known || !state_lock())
		return;
	node_id id = node_require(&claim->lock);
	struct node_notes *notes = node_require_notes(id);
	if (notes) {
		notes->in_handler =
			(struct sighting){claim->stack, self->info.serial, passes_readers};
		notes->signal = number;
		notes->handler = handler;
		STORE(handlers_have_locked, true);
		edge_queues_close();
		self->made_edge = true;
		handler_paths_spread(id);
	}
	state_unlock();
}

/* Whether the lock keeps an order in its mark that a search must be able to follow. It need not, if
 * the outer lock is exposed too: the search then ends there. */
static bool mark_hides_order(struct thread *self, const struct claim *claim, signal_bits open)
{
	struct first_edge edge = mark_first_edge(&claim->lock);
	if (!pool_has(&lock_graph.vertices, edge.node) || node_get(edge.node)->life != edge.life)
		return false;
	const struct node *outer = node_get(edge.node);
	return self->held.top[-1].claim.lock.address != LOAD(outer->address) &&
	       !exposure_is_known(self, LOAD(outer->vertex.key), open) && !node_peek(&claim->lock);
}

static void note_exposure(struct thread *self, const struct claim *claim, const struct held *end)
{
	bool matters = LOAD(handlers_have_locked) && is_flagged(node_peek(&claim->lock));
	struct exposure fresh;
	if (!exposure_note(self, claim, end, matters, &fresh))
		return;
	bool needs_node = mark_hides_order(self, claim, fresh.open);
	/* A handler may have come meanwhile, before the exposure was there to be found. */
	matters |= LOAD(handlers_have_locked) && is_flagged(node_peek(&claim->lock));
	if (!(matters || needs_node) || !state_lock())
		return;
	node_id id = needs_node ? node_require(&claim->lock) : node_find(&claim->lock);
	if (is_flagged(id))
		handler_paths_check(id, &fresh, self->info.serial);
	else if (id)
		catch_up(id);
	state_unlock();
}

void signal_safety_check(struct thread *self, const struct claim *claim)
{
	if (!LOAD(signals_handled))
		return;
	if (self->handled_signal && !(claim->mode & (CLAIM_TRY | CLAIM_TIMED)))
		note_handler_use(self, claim);
	if (!(claim->mode & CLAIM_MASKED))
		note_exposure(self, claim, self->held.top);
}

void signal_safety_check_held(struct thread *self)
{
	FOR_EACH_HELD (entry, &self->held)
		note_exposure(self, &entry->claim, entry);
}
