#include "preload/check/order_log.h"

#include "common/confirm.h"
#include "common/order_words.h"
#include "preload/check/classes.h"
#include "preload/check/inversion.h"
#include "preload/check/makers.h"
#include "preload/check/places.h"
#include "preload/record/outbox.h"
#include "preload/record/record.h"

/* An ordering, with keys that are the same in every process. */
struct lasting {
	uint64_t from, to;
	gate_word gates[2 * GATES_MOST];
	unsigned flags, gate_count;
};

static bool is_class(node_id id)
{
	return lock_type_of(node_get(id)->vertex.tag)->role == ROLE_CLASS;
}

/* 0 if other processes cannot know the node. */
static uint64_t lasting_key(node_id id)
{
	return is_class(id) ? node_get(id)->vertex.key : place_of_data(node_get(id)->address);
}

static void add_gate(struct lasting *lasting, uint64_t key, bool read)
{
	for (unsigned i = 0; i < lasting->gate_count; i++)
		if (lasting->gates[i] == gate_of(key, read))
			return;
	if (key && lasting->gate_count < COUNT_OF(lasting->gates))
		lasting->gates[lasting->gate_count++] = gate_of(key, read);
}

/* Two locks of one class may be one and the same. So may two of which only the type is known. */
static void add_gates_for(struct lasting *lasting, const struct thread *self, gate_word gate)
{
	FOR_EACH_HELD (entry, &self->held) {
		const struct lock *lock = &entry->claim.lock;
		uint64_t class = classes_key(lock);
		if (gate_of(lock->key, true) >> 1 != gate >> 1 &&
		    gate_of(class, true) >> 1 != gate >> 1)
			continue;
		uint64_t place = place_of_data(lock->address);
		add_gate(lasting, place, !(gate & 1));
		add_gate(lasting, class, !(gate & 1));
		/* A class that comes from a lock's first use may differ in another process. */
		if (!place && !classes_is_fixed(lock))
			add_gate(lasting, module_name_of(lock_type_of(lock->type)->name),
				 !(gate & 1));
	}
}

static uint64_t key_of(const struct lasting *lasting)
{
	uint64_t key = mix_bits(mix_bits(mix_bits(lasting->from) + lasting->to) + lasting->flags);
	for (unsigned i = 0; i < lasting->gate_count; i++)
		key += mix_bits(lasting->gates[i]);
	return key;
}

/* A pid would not do: it outlives an exec, and every container has the same ones. */
static uint64_t process_token(void)
{
	static int32_t pid;
	static uint64_t token;
	if (pid != settings.pid) {
		pid = settings.pid;
		token = mix_bits(mix_bits((uint64_t)clock_now(CLOCK_REALTIME)) + (uint64_t)pid);
	}
	return token;
}

/* lockloop-log(5) has the fields. The first two let a reader skip an ordering that it knows. */
static void write_fields(struct buffer *out, const struct lasting *lasting)
{
	record_begin(out, "ordering");
	buffer_print(out, ",\"key\":\"0x%lx\",\"process\":\"0x%lx\"", key_of(lasting),
		     process_token());
	buffer_print(out, ",\"held_key\":\"0x%lx\",\"lock_key\":\"0x%lx\"",
		     gate_of(lasting->from, true) >> 1, gate_of(lasting->to, true) >> 1);
	for (unsigned flag = 1; flag <= lasting->flags; flag <<= 1)
		if (lasting->flags & flag && ordering_flag_name(flag))
			buffer_print(out, ",\"%s\":true", ordering_flag_name(flag));
	buffer_print(out, ",\"gates\":[");
	for (unsigned i = 0; i < lasting->gate_count; i++)
		buffer_print(out, "%s{\"key\":\"0x%lx\"%s}", i ? "," : "", lasting->gates[i] >> 1,
			     lasting->gates[i] & 1 ? "" : ",\"read\":true");
	buffer_print(out, "]");
}

static void log_between(const struct thread *self, node_id from, node_id to,
			const struct ordering *ordering)
{
	/* These are too large for a small stack. */
	static struct map logged;
	static struct lasting lasting;
	static struct step steps[2];
	static struct finding finding;

	lasting = (struct lasting){.from = lasting_key(from),
				   .to = lasting_key(to),
				   .flags = ordering->flags & ~(unsigned)ORDERING_BLAMED};
	if (!lasting.from || !lasting.to)
		return;
	for (unsigned i = 0; i < ordering->gate_count; i++)
		add_gates_for(&lasting, self, ordering->gates[i]);
	uint32_t *count = map_insert(&logged, key_of(&lasting));
	struct buffer *out = count && !(*count)++ ? outbox_new_records() : NULL;
	if (!out)
		return;
	write_fields(out, &lasting);
	if (stack_is_in_exit(ordering->wanted_stack))
		buffer_print(out, ",\"at_exit\":true");
	finding = (struct finding){.steps = steps, .step_room = COUNT_OF(steps)};
	inversion_add_step(&finding, from, to, ordering);
	record_steps(out, &finding);
	buffer_print(out, "}\n");
	if (out->overflowed)
		buffer_cut(out, 0);
}

/* The graph has an edge between two locks, and one between their classes. A static lock's class
 * may differ in another process, so its order with the other's class is logged as well. */
static void log_mixed(const struct thread *self, const struct edge *edge)
{
	node_id from = edge->from, to = edge->to;
	if (!classes_of_edge(&from, &to))
		return;
	bool from_is_static = lasting_key(edge->from), to_is_static = lasting_key(edge->to);
	if (from_is_static != to_is_static)
		log_between(self, from_is_static ? edge->from : from, to_is_static ? edge->to : to,
			    &edge->ordering);
}

void order_log_add(const struct thread *self, uint32_t record)
{
	const struct edge *edge = edge_get(&lock_graph, record);
	log_between(self, edge->from, edge->to, &edge->ordering);
	log_mixed(self, edge);
}

/* The gates of an older ordering can no longer be told. */
static void log_older(const struct thread *self, uint32_t record)
{
	const struct edge *edge = edge_get(&lock_graph, record);
	if (!edge->ordering.gate_count)
		log_mixed(self, edge);
}

void order_log_class_found(const struct thread *self, node_id id)
{
	struct vertex *vertex = &node_get(id)->vertex;
	uint32_t count;
	for (const struct in_edge *in = vertex_in_slots(vertex, &count); count > 0; count--, in++)
		if (in->from)
			log_older(self, in->edge & ~IN_EDGE_PLAIN);
	for (uint32_t out = vertex->first_out; out; out = edge_get(&lock_graph, out)->next_out)
		log_older(self, out);
}
