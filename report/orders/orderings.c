#include "report/orders/orderings.h"

#include "common/order_words.h"
#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/orders/places.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { GATES_READ_MOST = 64 };

static uint32_t number_of(struct index *index, uint64_t key)
{
	uint32_t *number = index_at(index, key);
	if (!*number)
		*number = (uint32_t)index->used;
	return *number;
}

/* The first run that does not end before `process`. */
static uint32_t run_from(const struct ordering *ordering, uint32_t process)
{
	uint32_t low = 0, high = ordering->run_count;
	while (low < high) {
		uint32_t middle = low + (high - low) / 2;
		if (ordering->runs[middle].last < process)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void add_process(struct ordering *ordering, uint32_t process)
{
	uint32_t at = run_from(ordering, process), count = ordering->run_count;
	if (at < count && ordering->runs[at].first <= process)
		return;
	if (at > 0 && ordering->runs[at - 1].last + 1 == process) {
		ordering->runs[at - 1].last = process;
		return;
	}
	/* The room is the next power of two. */
	if (!(count & (count - 1)))
		ordering->runs = reallocate(ordering->runs, (count ? 2 * (size_t)count : 1) *
								    sizeof *ordering->runs);
	memmove(ordering->runs + at + 1, ordering->runs + at,
		(count - at) * sizeof *ordering->runs);
	ordering->runs[at] = (struct process_run){process, process};
	ordering->run_count++;
}

bool orderings_share_process(const struct orderings *set, const uint32_t *ids, size_t count)
{
	uint32_t candidate = 1;
	for (size_t i = 0, agreed = 0; agreed < count; i = (i + 1) % count) {
		const struct ordering *ordering = &set->items[ids[i]];
		uint32_t at = run_from(ordering, candidate);
		if (at == ordering->run_count)
			return false;
		if (ordering->runs[at].first > candidate) {
			candidate = ordering->runs[at].first;
			agreed = 0;
		}
		agreed++;
	}
	return true;
}

bool orderings_add_known(struct orderings *set, uint64_t key, uint64_t process)
{
	uint32_t id = index_get(&set->by_key, key);
	if (id)
		add_process(&set->items[id], number_of(&set->process_by_token, process));
	return id != 0;
}

static uint32_t vertex_of(struct orderings *set, uint64_t key)
{
	uint32_t id = number_of(&set->vertex_by_key, key);
	if (id > set->vertex_count) {
		if (!set->vertices)
			set->vertices = room_for_next(NULL, 0, sizeof *set->vertices);
		set->vertices = room_for_next(set->vertices, id, sizeof *set->vertices);
		set->vertices[id] = (struct vertex){.key = key};
		set->vertex_count = id;
	}
	return id;
}

static void read_mode(struct ordering *ordering, const json_t *record)
{
	for (unsigned flag = 1; flag <= ORDERING_ONE_THREAD; flag <<= 1)
		if (ordering_flag_name(flag) &&
		    json_is_true(json_object_get(record, ordering_flag_name(flag))))
			ordering->flags |= flag;
	const json_t *gates = json_object_get(record, "gates");
	size_t count = json_array_size(gates);
	count = count < GATES_READ_MOST ? count : GATES_READ_MOST;
	ordering->gates = count ? allocate(count * sizeof *ordering->gates) : NULL;
	for (size_t i = 0; i < count; i++) {
		const json_t *gate = json_array_get(gates, i);
		uint64_t key;
		if (field_address(gate, "key", &key))
			ordering->gates[ordering->gate_count++] =
				gate_of(key, json_is_true(json_object_get(gate, "read")));
	}
}

static void keep_record(struct orderings *set, struct ordering *ordering, const json_t *record)
{
	if (set->count == 1 && (set->file = tmpfile()))
		fcntl(fileno(set->file), F_SETFD, FD_CLOEXEC);
	char *text = json_dumps(record, JSON_COMPACT);
	ordering->size = text ? strlen(text) : 0;
	ordering->offset = set->file_size;
	if (text && set->file &&
	    pwrite(fileno(set->file), text, ordering->size, ordering->offset) ==
		    (ssize_t)ordering->size) {
		set->file_size += (off_t)ordering->size;
		free(text);
	} else {
		ordering->text = text;
	}
}

json_t *orderings_record(const struct orderings *set, uint32_t id)
{
	const struct ordering *ordering = &set->items[id];
	if (ordering->text || !set->file)
		return json_loadb(ordering->text, ordering->size, JSON_ALLOW_NUL, NULL);
	char *text = allocate(ordering->size + 1);
	ssize_t got = pread(fileno(set->file), text, ordering->size, ordering->offset);
	json_t *record = got > 0 ? json_loadb(text, (size_t)got, JSON_ALLOW_NUL, NULL) : NULL;
	free(text);
	return record;
}

static uint64_t ends_key(uint32_t from, uint32_t to)
{
	return (uint64_t)from << 32 | to;
}

uint32_t orderings_between(const struct orderings *set, uint32_t from, uint32_t to)
{
	return index_get(&set->by_ends, ends_key(from, to));
}

void orderings_add(struct orderings *set, const json_t *record)
{
	uint64_t key, process, held, wanted;
	const json_t *step = json_array_get(json_object_get(record, "steps"), 0);
	if (!field_address(record, "key", &key) || !field_address(record, "process", &process) ||
	    !field_address(record, "held_key", &held) ||
	    !field_address(record, "lock_key", &wanted) || held == wanted ||
	    !json_is_object(step_lock(record, step, "held")) ||
	    orderings_add_known(set, key, process))
		return;
	struct ordering ordering = {.held_key = held, .lock_key = wanted, .site = step_site(step)};
	variables_add(&set->variables, held, step_lock(record, step, "held"));
	variables_add(&set->variables, wanted, step_lock(record, step, "lock"));
	uint32_t id = ++set->count;
	*index_at(&set->by_key, key) = id;
	read_mode(&ordering, record);
	keep_record(set, &ordering, record);
	if (!set->items)
		set->items = room_for_next(NULL, 0, sizeof *set->items);
	set->items = room_for_next(set->items, id, sizeof *set->items);
	set->items[id] = ordering;
	orderings_add_known(set, key, process);
}

/* If the ends stand for locks of other binaries too, a gate that cannot be followed there may be
 * any other such gate. */
static void rename_gates(const struct variables *variables, struct ordering *ordering)
{
	enum { ANY_UNKNOWN_GATE = 1 };
	bool is_joined = variables_is_joined(variables, ordering->held_key) &&
			 variables_is_joined(variables, ordering->lock_key);
	for (uint32_t i = 0; i < ordering->gate_count; i++) {
		uint64_t key = ordering->gates[i] >> 1;
		key = is_joined && variables_is_unknown(variables, key)
			      ? ANY_UNKNOWN_GATE
			      : variables_key(variables, key);
		ordering->gates[i] = gate_of(key, !(ordering->gates[i] & 1));
	}
}

void orderings_link(struct orderings *set)
{
	for (uint32_t id = 1; id <= set->count; id++) {
		struct ordering *ordering = &set->items[id];
		rename_gates(&set->variables, ordering);
		ordering->from = vertex_of(set, variables_key(&set->variables, ordering->held_key));
		ordering->to = vertex_of(set, variables_key(&set->variables, ordering->lock_key));
		/* Two copies of a variable in one process: as with two locks of a class, no order.
		 */
		if (ordering->from == ordering->to)
			continue;
		ordering->next_out = set->vertices[ordering->from].first_out;
		ordering->next_in = set->vertices[ordering->to].first_in;
		ordering->next_alike = orderings_between(set, ordering->from, ordering->to);
		set->vertices[ordering->from].first_out = set->vertices[ordering->to].first_in = id;
		*index_at(&set->by_ends, ends_key(ordering->from, ordering->to)) = id;
	}
}

void orderings_free(struct orderings *set)
{
	for (uint32_t id = 1; id <= set->count; id++) {
		free(set->items[id].gates);
		free(set->items[id].runs);
		free(set->items[id].text);
	}
	free(set->items);
	free(set->vertices);
	variables_free(&set->variables);
	index_free(&set->by_key);
	index_free(&set->by_ends);
	index_free(&set->vertex_by_key);
	index_free(&set->process_by_token);
	if (set->file)
		fclose(set->file);
}
