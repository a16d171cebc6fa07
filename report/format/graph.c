#include "report/format/graph.h"

#include "report/format/fields.h"

static size_t add_node(struct graph *graph, const struct party *party)
{
	graph->nodes[graph->node_count] = (struct node){
		.type = party->type, .name = party->name, .is_thread = party->is_thread};
	return graph->node_count++;
}

struct builder {
	struct graph graph;
	const struct party *parties;
	const char *const *processes; /* of each party, or NULL */
	size_t process_count;
	size_t *numbers;              /* of each party's node, from 1; 0 while it has none */
	const struct party **targets; /* of each party's latest edge */
	const struct party **awaited;
	size_t step;
};

static void place_in_process(struct builder *builder, struct node *node, const char *process)
{
	const struct node *other = builder->graph.nodes;
	while (other < node && !(other->process && same(other->process, process)))
		other++;
	node->process = process;
	node->process_number = other < node ? other->process_number : builder->process_count++;
}

static size_t node_of_party(struct builder *builder, const struct party *party)
{
	size_t *number = &builder->numbers[party - builder->parties];
	if (*number > 0)
		return *number - 1;
	*number = add_node(&builder->graph, party) + 1;
	if (builder->processes && party->is_thread)
		place_in_process(builder, &builder->graph.nodes[*number - 1],
				 builder->processes[party - builder->parties]);
	return *number - 1;
}

static void join(struct builder *builder, const struct party *from, const struct party *to,
		 const char *caption)
{
	/* A wait for a lock with several holders comes as several steps, but is one arrow. */
	if (!from || !to || builder->targets[from - builder->parties] == to)
		return;
	builder->targets[from - builder->parties] = to;
	struct edge edge = {.caption = caption, .step = builder->step};
	edge.from = node_of_party(builder, from);
	edge.to = node_of_party(builder, to);
	builder->graph.edges[builder->graph.edge_count++] = edge;
}

/* By party: the lock that each thread waits for. */
static const struct party **awaited_locks(struct pool *pool, const struct finding *finding)
{
	const struct party **locks = pool_array(pool, finding->party_count, sizeof(void *));
	for (const struct step *s = finding->steps; s < finding->steps + finding->step_count; s++)
		if (s->relation == RELATION_WAIT && s->thread)
			locks[s->thread - finding->parties] = s->lock;
	return locks;
}

static void join_wait(struct builder *builder, const struct step *step)
{
	join(builder, step->thread, step->lock ? step->lock : step->holder, "waits for");
	/* A writer that queues for the same lock keeps a reader out without holding it. */
	bool queued = step->holder && step->holder != step->thread &&
		      builder->awaited[step->holder - builder->parties] == step->lock;
	join(builder, step->lock, step->holder,
	     queued ? "blocked by" : or_else(step->holder_verb, "held by"));
}

struct graph graph_of_finding(struct pool *pool, const struct finding *finding)
{
	struct builder builder = {
		.graph.nodes = pool_array(pool, finding->party_count, sizeof(struct node)),
		.graph.edges = pool_array(pool, finding->step_count, 2 * sizeof(struct edge)),
		.parties = finding->parties,
		.processes = finding->party_processes,
		.numbers = pool_array(pool, finding->party_count, sizeof(size_t)),
		.targets = pool_array(pool, finding->party_count, sizeof(void *)),
		.awaited = awaited_locks(pool, finding),
	};
	while (builder.step < finding->step_count) {
		const struct step *step = &finding->steps[builder.step++];
		if (step->relation == RELATION_ORDER) {
			const struct frame *site =
				step->stack_count ? stack_site(step->stacks) : NULL;
			join(&builder, step->held, step->lock, frame_short_place(site));
		} else if (step->relation == RELATION_WAIT) {
			join_wait(&builder, step);
		}
	}
	graph_find_cycles(pool, &builder.graph);
	return builder.graph;
}

/* `known` maps the keys of locks to their nodes. */
static size_t node_of_lock(struct pool *pool, struct graph *graph, json_t *known,
			   const json_t *lock)
{
	const char *key = or_else(field_text(lock, "key"), field_text(lock, "address"));
	if (json_object_get(known, key))
		return number_field(known, key);
	struct party party = lock_read(pool, lock);
	json_object_set_new_nocheck(known, key, json_integer((json_int_t)graph->node_count));
	return add_node(graph, &party);
}

/* Keeps only the words, since the stacks of a large hierarchy would fill memory. */
static const char *where_taken(struct pool *pool, const json_t *record)
{
	struct pool own = {0};
	struct stack stack = stack_read(&own, json_object_get(record, "frames"), "");
	const char *place = pool_text(pool, "%s", frame_short_place(stack_site(&stack)));
	pool_free(&own);
	return place;
}

struct graph graph_of_order(struct pool *pool, const json_t *order)
{
	struct graph graph = {
		.nodes = pool_array(pool, json_array_size(order), 2 * sizeof(struct node)),
		.edges = pool_array(pool, json_array_size(order), sizeof(struct edge)),
	};
	json_t *locks = json_object(), *pairs = json_object();
	for (size_t i = 0; i < json_array_size(order); i++) {
		struct edge edge = {.record = json_array_get(order, i)};
		const json_t *from = json_object_get(edge.record, "from");
		const json_t *to = json_object_get(edge.record, "to");
		if (!json_is_object(from) || !json_is_object(to))
			continue;
		edge.from = node_of_lock(pool, &graph, locks, from);
		edge.to = node_of_lock(pool, &graph, locks, to);

		char pair[48];
		snprintf(pair, sizeof pair, "%zu %zu", edge.from, edge.to);
		if (json_object_get(pairs, pair))
			continue;
		json_object_set_new(pairs, pair, json_true());
		edge.caption = where_taken(pool, edge.record);
		graph.edges[graph.edge_count++] = edge;
	}
	json_decref(locks);
	json_decref(pairs);
	graph_find_cycles(pool, &graph);
	return graph;
}
