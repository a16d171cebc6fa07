#include "report/orders/cycles.h"

#include "report/base/memory.h"

#include <stdlib.h>

/* Gates make a search exponential at worst. These bound the orderings that one search tries, and
 * those that all searches look at, which comes to some seconds. */
enum { STEPS_OF_ONE = 100000, STEPS_OF_ALL = 300000000 };
/* A hold's value in `holds` counts its holders on the path. */
enum { ONE_READER = 1, ONE_WRITER = 1 << 30 };

struct mark {
	uint32_t component;        /* the same for vertices that reach each other */
	uint32_t search, distance; /* to the source of the ordering of that search */
	bool on_path;
};

struct search {
	struct orderings *set;
	cycle_handler *handle;
	void *context;
	bool allows_weak, whole;
	int64_t steps_of_all;
	struct mark *marks;
	uint32_t *queue, *path;
	uint32_t serial, length;
	struct index holds;
};

static struct ordering *at(const struct search *search, uint32_t id)
{
	return &search->set->items[id];
}

bool cycle_is_interpreter_only(const struct orderings *set, const uint32_t *ids, size_t length)
{
	/* One order leads into the interpreter's lock, and one out of it. */
	size_t count = 0;
	for (size_t i = 0; i < length; i++)
		count += (set->items[ids[i]].flags & ORDERING_ONE_THREAD) != 0;
	return count >= 2;
}

/* Hands the path on as a cycle, unless it is a note and those are not sought yet. */
static bool offer(struct search *search)
{
	bool weak = cycle_is_interpreter_only(search->set, search->path, search->length);
	for (uint32_t i = 0; i < search->length; i++)
		weak |= (at(search, search->path[i])->flags & ORDERING_WEAK) != 0;
	if (weak != search->allows_weak)
		return false;
	if (!weak)
		at(search, search->path[0])->flags |= ORDERING_BLAMED;
	search->handle(search->path, search->length, weak, search->context);
	return true;
}

/* Hold number gate_count is the ordering's own source. */
static gate_word hold_of(const struct search *search, const struct ordering *ordering,
			 uint32_t number)
{
	if (number < ordering->gate_count)
		return ordering->gates[number];
	return gate_of(search->set->vertices[ordering->from].key,
		       ordering->flags & ORDERING_HELD_TO_READ);
}

static bool pair_can_deadlock(const struct search *search, const struct ordering *one,
			      const struct ordering *other)
{
	for (uint32_t i = 0; i <= one->gate_count; i++)
		for (uint32_t j = 0; j <= other->gate_count; j++)
			if (gates_exclude(hold_of(search, one, i), hold_of(search, other, j)))
				return false;
	return ordering_waits_for(one->flags, other->flags) &&
	       ordering_waits_for(other->flags, one->flags);
}

static void find_pairs(struct search *search, uint32_t id)
{
	const struct ordering *first = at(search, id);
	search->path[0] = id;
	search->length = 2;
	for (uint32_t other = orderings_between(search->set, first->to, first->from);
	     other && search->steps_of_all-- > 0; other = at(search, other)->next_alike) {
		search->path[1] = other;
		if (other < id && pair_can_deadlock(search, first, at(search, other)))
			offer(search);
	}
}

static bool is_usable(const struct search *search, uint32_t id)
{
	return !(at(search, id)->flags &
		 (ORDERING_BLAMED | (search->allows_weak ? 0 : (unsigned)ORDERING_WEAK)));
}

/* Lists the vertices in `queue`, each after all that it reaches and that do not reach it. */
static void sort_by_finish(struct search *search)
{
	const struct orderings *set = search->set;
	uint32_t *next = allocate((set->vertex_count + 1) * sizeof *next), finished = 0;
	uint32_t serial = ++search->serial;
	for (uint32_t v = 1; v <= set->vertex_count; v++)
		next[v] = set->vertices[v].first_out;
	for (uint32_t root = 1; root <= set->vertex_count; root++) {
		uint32_t depth = search->marks[root].search != serial;
		search->marks[search->path[0] = root].search = serial;
		while (depth > 0) {
			uint32_t top = search->path[depth - 1], id = next[top];
			if (!id) {
				search->queue[finished++] = search->path[--depth];
				continue;
			}
			next[top] = at(search, id)->next_out;
			uint32_t to = at(search, id)->to;
			if (is_usable(search, id) && search->marks[to].search != serial)
				search->marks[search->path[depth++] = to].search = serial;
		}
	}
	free(next);
}

/* Kosaraju's method. A cycle lies within one component, and most orderings lie in none. */
static void find_components(struct search *search)
{
	sort_by_finish(search);
	for (uint32_t v = 1; v <= search->set->vertex_count; v++)
		search->marks[v].component = 0;
	for (uint32_t i = search->set->vertex_count; i-- > 0;) {
		uint32_t root = search->queue[i], pending = 0;
		if (!search->marks[root].component)
			search->marks[search->path[pending++] = root].component = root;
		while (pending > 0) {
			uint32_t id = search->set->vertices[search->path[--pending]].first_in;
			for (; id; id = at(search, id)->next_in) {
				uint32_t from = at(search, id)->from;
				if (is_usable(search, id) && !search->marks[from].component)
					search->marks[search->path[pending++] = from].component =
						root;
			}
		}
	}
}

/* A deep ordering stands for its many held locks together with others like it, which share its
 * gates without excluding it. So its gates count only in a pair. */
static uint32_t first_hold(const struct ordering *ordering)
{
	return ordering->flags & ORDERING_DEEP ? ordering->gate_count : 0;
}

static bool fits(const struct search *search, uint32_t id)
{
	const struct ordering *ordering = at(search, id);
	if (id > search->path[0] || !is_usable(search, id))
		return false;
	for (uint32_t i = first_hold(ordering); i <= ordering->gate_count; i++) {
		gate_word hold = hold_of(search, ordering, i);
		if (index_get(&search->holds, hold >> 1) >= (hold & 1 ? ONE_READER : ONE_WRITER))
			return false;
	}
	return true;
}

static void count_holds(struct search *search, uint32_t id, int sign)
{
	const struct ordering *ordering = at(search, id);
	search->marks[ordering->to].on_path = sign > 0;
	for (uint32_t i = first_hold(ordering); i <= ordering->gate_count; i++) {
		gate_word hold = hold_of(search, ordering, i);
		*index_at(&search->holds, hold >> 1) +=
			(uint32_t)(sign * (hold & 1 ? ONE_WRITER : ONE_READER));
	}
}

static void push(struct search *search, uint32_t id)
{
	search->path[search->length++] = id;
	count_holds(search, id, 1);
}

static uint32_t pop(struct search *search)
{
	uint32_t id = search->path[--search->length];
	count_holds(search, id, -1);
	return id;
}

/* Marks the vertices that lead to the first ordering's source. False if its target is not one. */
static bool measure_distances(struct search *search)
{
	const struct ordering *first = at(search, search->path[0]);
	uint32_t serial = ++search->serial, count = 1;
	search->queue[0] = first->from;
	search->marks[first->from].search = serial;
	search->marks[first->from].distance = 0;
	for (uint32_t i = 0; i < count; i++) {
		const struct mark *near = &search->marks[search->queue[i]];
		if (search->queue[i] == first->to)
			continue;
		for (uint32_t id = search->set->vertices[search->queue[i]].first_in; id;
		     id = at(search, id)->next_in, search->steps_of_all--) {
			uint32_t from = at(search, id)->from;
			struct mark *far = &search->marks[from];
			if (far->search == serial || far->component != near->component ||
			    (i == 0 && from == first->to) || !fits(search, id))
				continue;
			far->search = serial;
			far->distance = near->distance + 1;
			search->queue[count++] = from;
		}
	}
	return search->marks[first->to].search == serial;
}

static bool closes(struct search *search, uint32_t id)
{
	search->path[search->length++] = id;
	bool closed =
		search->length > 2 &&
		ordering_waits_for(at(search, id)->flags, at(search, search->path[0])->flags) &&
		offer(search);
	search->length--;
	return closed;
}

/* Tries the paths of at most `longest` orderings back to the source. True if the search is over. */
static bool walk_paths(struct search *search, uint32_t longest, int64_t *steps)
{
	uint32_t id = search->set->vertices[at(search, search->path[0])->to].first_out;
	for (; id || search->length > 1; search->steps_of_all--) {
		if (!id) {
			id = at(search, pop(search))->next_out;
			continue;
		}
		const struct ordering *ordering = at(search, id);
		const struct mark *next = &search->marks[ordering->to];
		bool leads = next->search == search->serial && !next->on_path &&
			     search->length + next->distance <= longest;
		if (leads && --*steps < 0) {
			search->whole = false;
			return true;
		}
		leads = leads && fits(search, id) &&
			ordering_waits_for(at(search, search->path[search->length - 1])->flags,
					   ordering->flags);
		if (leads && next->distance == 0 && closes(search, id))
			return true;
		if (leads && next->distance > 0)
			push(search, id);
		id = leads && next->distance > 0 ? search->set->vertices[ordering->to].first_out
						 : ordering->next_out;
	}
	return false;
}

static void find_longer(struct search *search, uint32_t id)
{
	const struct ordering *first = at(search, id);
	const struct mark *target = &search->marks[first->to];
	if (!is_usable(search, id) || first->from == first->to ||
	    target->component != search->marks[first->from].component)
		return;
	search->length = 0;
	push(search, id);
	if (measure_distances(search)) {
		int64_t steps = STEPS_OF_ONE + (int64_t)search->set->count;
		if (!walk_paths(search, target->distance, &steps) &&
		    !walk_paths(search, target->distance + 2, &steps))
			walk_paths(search, search->set->vertex_count, &steps);
	}
	while (search->length > 0)
		pop(search);
}

bool cycles_find(struct orderings *set, cycle_handler *handle, void *context)
{
	size_t room = (size_t)set->vertex_count + 2;
	struct search search = {.set = set,
				.handle = handle,
				.context = context,
				.whole = true,
				.steps_of_all = STEPS_OF_ALL,
				.marks = allocate(room * sizeof *search.marks),
				.queue = allocate(room * sizeof *search.queue),
				.path = allocate(room * sizeof *search.path)};
	unsigned flags = 0;
	for (uint32_t id = 1; id <= set->count; id++)
		flags |= set->items[id].flags;
	int rounds = flags & (ORDERING_WEAK | ORDERING_ONE_THREAD) ? 2 : 1;
	for (int round = 0; round < rounds; round++) {
		search.allows_weak = round > 0;
		for (uint32_t id = 1; id <= set->count; id++)
			find_pairs(&search, id);
		find_components(&search);
		for (uint32_t id = 1; id <= set->count && search.steps_of_all > 0; id++)
			find_longer(&search, id);
	}
	free(search.marks);
	free(search.queue);
	free(search.path);
	index_free(&search.holds);
	return search.whole && search.steps_of_all > 0;
}
