#include "preload/check/profile.h"

#include "preload/base/state_lock.h"
#include "preload/check/blockers.h"
#include "preload/record/outbox.h"
#include "preload/record/record.h"
#include "preload/state/foreign.h"

/* Past SINGLE_LOCKS_MOST rows in a table, further locks are summed by stack. */
enum { SINGLE_LOCKS_MOST = 4096, EDGES_MOST = 20000 };

/* Times are in ticks of the processor's counter. */
struct row {
	uint64_t id;
	uint64_t acquisitions, hold, longest_hold;
	uint64_t contended, wait, longest_wait;
	stack_id stack, blocker;
	bool several_locks;
	struct lock_info lock;
};

struct profile_table {
	struct vector rows;
	struct map positions; /* row id to index + 1 */
	uint64_t wait_began;
	stack_id blocker;
};

struct order_row {
	struct lock_info from, to;
	stack_id held_stack, wanted_stack;
};

static struct profile_table of_ended_threads;
/* Kept apart from the graph, which forgets the locks that a program destroys before it exits. */
static struct vector edges;
static struct map known_edges;
static uint64_t start_ticks;
static int64_t start_time;

INLINE uint64_t ticks(void)
{
#ifdef __x86_64__
	return __builtin_ia32_rdtsc();
#else
	uint64_t count;
	__asm__ volatile("mrs %0, cntvct_el0" : "=r"(count));
	return count;
#endif
}

/* Counters of different processors may differ slightly. */
INLINE uint64_t ticks_since(uint64_t then)
{
	uint64_t now = ticks();
	return now > then ? now - then : 0;
}

void profile_start(void)
{
	start_time = clock_now(CLOCK_MONOTONIC);
	start_ticks = ticks();
	thread_on_discard = profile_thread_gone;
}

INLINE uint64_t row_id(uint64_t key, stack_id stack)
{
	return key + stack * UINT64_C(0x9e3779b97f4a7c15);
}

static struct row *row_at(const struct profile_table *table, size_t index)
{
	return (struct row *)table->rows.items + index;
}

static struct row *find_row(const struct profile_table *table, uint64_t id, stack_id stack)
{
	const uint32_t *position = map_find(&table->positions, id);
	if (!position && table->rows.count >= SINGLE_LOCKS_MOST)
		position = map_find(&table->positions, row_id(0, stack));
	return position && *position ? row_at(table, *position - 1) : NULL;
}

static struct row *add_row(struct profile_table *table, struct row row)
{
	if (table->rows.count >= SINGLE_LOCKS_MOST) {
		row.id = row_id(0, row.stack);
		row.several_locks = true;
	}
	uint32_t *position = map_insert(&table->positions, row.id);
	struct row *added = position ? vector_push(&table->rows, sizeof row) : NULL;
	if (added) {
		*added = row;
		*position = (uint32_t)table->rows.count;
	}
	return added;
}

static NOINLINE struct row *row_for(struct thread *self, const struct claim *claim)
{
	struct row fresh = {.id = row_id(claim->lock.key, claim->stack), .stack = claim->stack};
	struct row *row = self->profile ? find_row(self->profile, fresh.id, claim->stack) : NULL;
	if (row || !state_lock())
		return row;
	if (self->profile || (self->profile = arena_take(sizeof *self->profile))) {
		lock_describe(&fresh.lock, &claim->lock);
		row = add_row(self->profile, fresh);
	}
	state_unlock();
	return row;
}

/* The entry still names the row of the last lock at its depth, which is often this one. */
INLINE struct row *row_named_by(const struct thread *self, const struct held *entry)
{
	const struct profile_table *table = self->profile;
	return table && entry->profile_entry < table->rows.count
		       ? row_at(table, entry->profile_entry)
		       : NULL;
}

void profile_acquired(struct thread *self, struct held *entry)
{
	struct row *row = row_named_by(self, entry);
	if (UNLIKELY(!row || row->id != row_id(entry->claim.lock.key, entry->claim.stack))) {
		row = row_for(self, &entry->claim);
		entry->profile_entry =
			row ? (uint32_t)(row - row_at(self->profile, 0)) : UINT32_MAX;
	}
	if (row)
		row->acquisitions++;
	entry->since = ticks();
}

void profile_released(struct thread *self, const struct held *entry)
{
	uint64_t held = ticks_since(entry->since);
	struct row *row = row_named_by(self, entry);
	if (!row)
		return;
	row->hold += held;
	if (held > row->longest_hold)
		row->longest_hold = held;
}

/* In between, each start time is a length of time; doing the same again turns it back. */
void profile_toggle_clocks(struct thread *self)
{
	if (!self || !self->profile)
		return;
	uint64_t now = ticks();
	FOR_EACH_HELD (entry, &self->held)
		entry->since = now - entry->since;
	self->profile->wait_began = now - self->profile->wait_began;
}

static bool note_blocker(const struct blocker *blocker, void *context)
{
	*(stack_id *)context = thread_stack(blocker->thread, blocker->claim.stack);
	return true;
}

void profile_blocks(struct thread *self)
{
	uint64_t began = ticks();
	if (!state_lock())
		return;
	if (self->profile || (self->profile = arena_take(sizeof *self->profile))) {
		self->profile->wait_began = began;
		self->profile->blocker = 0;
		blockers_visit(self, &self->wait, note_blocker, &self->profile->blocker);
	}
	state_unlock();
}

static void add_waits(struct row *row, uint64_t count, uint64_t total, uint64_t longest,
		      stack_id blocker)
{
	row->contended += count;
	row->wait += total;
	if (blocker && (longest > row->longest_wait || !row->blocker))
		row->blocker = blocker;
	if (longest > row->longest_wait)
		row->longest_wait = longest;
}

void profile_waited(struct thread *self, const struct claim *claim, bool acquired)
{
	if (!self->profile)
		return;
	uint64_t waited = ticks_since(self->profile->wait_began);
	struct row *row = row_for(self, claim);
	if (row)
		add_waits(row, acquired, waited, waited, self->profile->blocker);
}

void profile_note_edge(const struct edge *edge)
{
	uint64_t id = mix_bits((uintptr_t)node_get(edge->from)->address) +
		      (uintptr_t)node_get(edge->to)->address;
	if (edges.count > EDGES_MOST || map_find(&known_edges, id) || !map_insert(&known_edges, id))
		return;
	struct order_row *row = vector_push(&edges, sizeof *row);
	if (!row)
		return;
	node_describe(&row->from, edge->from);
	node_describe(&row->to, edge->to);
	row->held_stack = edge->ordering.held_stack;
	row->wanted_stack = edge->ordering.wanted_stack;
	if (edges.count > EDGES_MOST)
		outbox_notice("profile", "the logged lock hierarchy stops at %u edges",
			      (unsigned)EDGES_MOST);
}

static void empty_table(struct profile_table *table)
{
	arena_give(table->rows.items, table->rows.bytes);
	map_free(&table->positions);
	table->rows = (struct vector){0};
}

void profile_thread_gone(struct thread *thread)
{
	struct profile_table *table = thread->profile;
	if (!table)
		return;
	for (size_t i = 0; i < table->rows.count; i++) {
		const struct row *row = row_at(table, i);
		struct row *sum = find_row(&of_ended_threads, row->id, row->stack);
		if (!sum) {
			add_row(&of_ended_threads, *row);
			continue;
		}
		sum->acquisitions += row->acquisitions;
		sum->hold += row->hold;
		if (row->longest_hold > sum->longest_hold)
			sum->longest_hold = row->longest_hold;
		add_waits(sum, row->contended, row->wait, row->longest_wait, row->blocker);
	}
	empty_table(table);
	arena_give(table, sizeof *table);
	thread->profile = NULL;
}

void profile_forked(struct thread *self)
{
	profile_thread_gone(self);
	empty_table(&of_ended_threads);
	FOR_EACH_HELD (entry, &self->held)
		entry->profile_entry = UINT32_MAX;
	edges.count = 0;
}

/* A copy, so that threads may go on counting, and ending, while it is sent in batches. */
struct sending {
	struct vector rows;
	size_t next;
	double tick_length;
};

static void copy_rows(struct sending *sending, const struct profile_table *table)
{
	for (size_t i = 0; table && i < table->rows.count; i++) {
		struct row *copy = vector_push(&sending->rows, sizeof *copy);
		if (copy)
			*copy = *row_at(table, i);
	}
}

static void write_row(struct buffer *batch, const struct row *row, double tick_length)
{
	record_begin(batch, "profile");
	record_lock(batch, "lock", &row->lock);
	record_frames(batch, "frames", row->stack);
	if (row->blocker)
		record_frames(batch, "blocker", row->blocker);
	buffer_print(batch, ",\"acquisitions\":%lu,\"contended\":%lu", row->acquisitions,
		     row->contended);
	static const char names[][12] = {"wait_ns", "max_wait_ns", "hold_ns", "max_hold_ns"};
	const uint64_t times[] = {row->wait, row->longest_wait, row->hold, row->longest_hold};
	for (size_t i = 0; i < COUNT_OF(times); i++)
		buffer_print(batch, ",\"%s\":%lu", names[i],
			     (uint64_t)((double)times[i] * tick_length));
	buffer_print(batch, "%s}\n", row->several_locks ? ",\"several_locks\":true" : "");
}

static void write_edge(struct buffer *batch, const struct order_row *row)
{
	record_begin(batch, "order");
	record_lock(batch, "from", &row->from);
	record_lock(batch, "to", &row->to);
	record_frames(batch, "held_frames", row->held_stack);
	record_frames(batch, "frames", row->wanted_stack);
	buffer_print(batch, "}\n");
}

static bool write_next(struct buffer *batch, void *context)
{
	struct sending *sending = context;
	size_t next = sending->next++;
	if (next < sending->rows.count)
		write_row(batch, (const struct row *)sending->rows.items + next,
			  sending->tick_length);
	else if ((next -= sending->rows.count) < edges.count)
		write_edge(batch, (const struct order_row *)edges.items + next);
	else
		return false;
	return true;
}

void profile_send(void)
{
	struct sending sending = {.tick_length = (double)(clock_now(CLOCK_MONOTONIC) - start_time) /
						 (double)(ticks_since(start_ticks) + 1)};
	if (!state_lock())
		return;
	copy_rows(&sending, &of_ended_threads);
	FOR_EACH_THREAD (thread)
		copy_rows(&sending, thread->profile);
	state_unlock();
	outbox_send_records(write_next, &sending, true);
}
