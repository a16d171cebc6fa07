#include "report/hang/verdict.h"

#include "common/hang.h"
#include "report/base/memory.h"

#include <stdlib.h>

/* The graph has a node for each task; then, for each task, one that stands for a holder that is
 * gone; then a group for each process. */
struct builder {
	const struct tree *tree;
	bool confirmed_only;
	struct hang_graph graph;
	uint32_t *edges;
};

void task_list_add(struct task_list *list, const struct task *task)
{
	list->items = room_for_next(list->items, list->count, sizeof(const struct task *));
	list->items[list->count++] = task;
}

static size_t absent_node(const struct tree *tree, const struct task *task)
{
	return tree->task_count + task->number;
}

/* A node's edges are added one after another. */
static void add_edge(struct builder *builder, size_t from, size_t to)
{
	struct hang_graph *graph = &builder->graph;
	if (!graph->nodes[from].edge_count++)
		graph->nodes[from].first_edge = graph->edge_count;
	builder->edges = room_for_next(builder->edges, graph->edge_count, sizeof *builder->edges);
	builder->edges[graph->edge_count++] = (uint32_t)to;
}

/* False if the process is not in the tree, and so belongs to the outside world. */
static bool add_edge_to_group(struct builder *builder, const struct task *task, pid_t pid)
{
	const struct tree *tree = builder->tree;
	for (size_t i = 0; i < tree->process_count; i++) {
		if (tree->processes[i]->pid == pid) {
			add_edge(builder, task->number, 2 * tree->task_count + i);
			return true;
		}
	}
	return false;
}

static void add_edge_to_nobody(struct builder *builder, const struct task *task)
{
	builder->graph.nodes[absent_node(builder->tree, task)].need = HANG_NEEDS_ANY;
	add_edge(builder, task->number, absent_node(builder->tree, task));
}

/* The waiter's own process always counts: another of its threads may close the descriptor, send a
 * signal or kill the child. */
static enum hang_need describe_peers(struct builder *builder, const struct task *task)
{
	const struct peers *peers = &task->peers;
	bool closed = !peers->doubt && add_edge_to_group(builder, task, task->process->pid);
	for (size_t i = 0; closed && i < peers->direct.count; i++)
		closed = add_edge_to_group(builder, task, peers->direct.items[i]);
	for (size_t i = 0; closed && i < peers->indirect.count; i++)
		closed = add_edge_to_group(builder, task, peers->indirect.items[i]);
	return closed ? HANG_NEEDS_ANY : HANG_NEEDS_NOBODY;
}

/* A thread that is joined and is gone is about to wake its joiner. */
static void describe_holders(struct builder *builder, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	for (uint32_t i = 0; i < wait->holder_count; i++) {
		const struct task *holder = process_task(task->process, wait->holders[i].tid);
		if (holder)
			add_edge(builder, task->number, holder->number);
		else if (wait->type != WAIT_JOIN && !task->process->snapshot.partial)
			add_edge_to_nobody(builder, task);
	}
}

static bool is_rest(const struct wait *wait)
{
	return wait->type == WAIT_CONDITION || wait->type == WAIT_OTHER_EVENT ||
	       wait->type == WAIT_JOIN;
}

/* Signalling a cond from a handler is not allowed, but it is a common way to sleep until Ctrl-C.
 * Python's handlers only set a flag. */
static bool rests_until_signal(const struct process_view *process)
{
	const struct signal_use *use = &process->signals;
	bool rests = use->timer || use->message || use->interrupt || use->request;
	for (size_t i = 0; rests && i < process->snapshot.thread_count; i++) {
		const struct thread *thread = &process->snapshot.threads[i];
		rests = is_rest(&thread->wait) && !thread->script_frame_count &&
			!thread->wait.lost_in_fork;
	}
	return rests;
}

/* A holder that is gone proves nothing here: the memory of a mutex that nobody needs any more may
 * have been reused. */
const struct task *task_retake_holder(const struct task *task)
{
	const struct wait *mutex = task->thread->wait.retake;
	if (!mutex || wait_ender(mutex, false) != ENDER_HOLDERS)
		return NULL;
	const struct task *holder = process_task(task->process, mutex->holders[0].tid);
	return holder == task ? NULL : holder;
}

static enum hang_need describe_wait(struct builder *builder, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	const struct process_view *process = task->process;
	const struct task *holder;
	if (task->kernel.type != KERNEL_NO_WAIT)
		return describe_peers(builder, task);
	if (process->borrows_memory)
		return HANG_NEEDS_NOBODY;
	switch (wait_ender(wait, process->snapshot.catches_signals == YES)) {
	case ENDER_OUTSIDE:
		break;
	case ENDER_HOLDERS:
		describe_holders(builder, task);
		break;
	case ENDER_PROCESS:
		add_edge_to_group(builder, task, process->pid);
		break;
	case ENDER_SHARERS:
		if (!wait->holder || wait->any_releases)
			return describe_peers(builder, task);
		if ((holder = tree_holder(builder->tree, task, wait->holder)))
			add_edge(builder, task->number, holder->number);
		break;
	}
	if (wait->refused && wait_is_firm(wait))
		add_edge_to_nobody(builder, task);
	if ((holder = task_retake_holder(task)))
		add_edge(builder, task->number, holder->number);
	return HANG_NEEDS_ALL;
}

/* The edge to itself keeps a process of one thread from passing for a link in a cycle. */
static void describe_group(struct builder *builder, const struct process_view *process, size_t node)
{
	const struct snapshot *snapshot = &process->snapshot;
	if (!snapshot->thread_count || snapshot->partial || rests_until_signal(process))
		return;
	builder->graph.nodes[node].need = HANG_NEEDS_ANY;
	add_edge(builder, node, node);
	for (size_t i = 0; i < snapshot->thread_count; i++)
		add_edge(builder, node, process->tasks[i].number);
}

static void build(struct builder *builder)
{
	const struct tree *tree = builder->tree;
	struct hang_graph *graph = &builder->graph;
	graph->node_count = (uint32_t)(2 * tree->task_count + tree->process_count);
	graph->nodes = allocate((graph->node_count + 1) * sizeof *graph->nodes);
	for (size_t i = 0; i < tree->task_count; i++)
		if (tree->tasks[i]->confirmed || !builder->confirmed_only)
			graph->nodes[i].need = (uint8_t)describe_wait(builder, tree->tasks[i]);
	for (size_t i = 0; i < tree->process_count; i++)
		describe_group(builder, tree->processes[i], 2 * tree->task_count + i);
	graph->edges = builder->edges;
	graph->scratch = allocate(hang_scratch_words(graph->node_count, graph->edge_count) *
				  sizeof *graph->scratch);
}

struct collector {
	const struct tree *tree;
	const struct hang_graph *graph;
	struct verdict verdict;
	size_t *deadlock_of; /* for each node that is a cause: 1 + its place in the verdict */
	bool *listed;        /* for each task */
};

static void add_to_deadlock(struct collector *collector, uint32_t cause, enum deadlock_shape shape,
			    const struct task *task)
{
	struct verdict *verdict = &collector->verdict;
	if (!collector->deadlock_of[cause]) {
		verdict->deadlocks = room_for_next(verdict->deadlocks, verdict->count,
						   sizeof *verdict->deadlocks);
		verdict->deadlocks[verdict->count++] = (struct deadlock){.shape = shape};
		collector->deadlock_of[cause] = verdict->count;
	}
	task_list_add(&verdict->deadlocks[collector->deadlock_of[cause] - 1].tasks, task);
	collector->listed[task->number] = true;
}

static void collect_cycle(struct collector *collector, uint32_t node)
{
	uint32_t cause = collector->graph->nodes[node].cause;
	if (collector->deadlock_of[cause])
		return;
	uint32_t *cycle = allocate(collector->graph->node_count * sizeof *cycle);
	uint32_t length = hang_cycle_through(collector->graph, node, cycle);
	for (uint32_t i = 0; i < length; i++)
		add_to_deadlock(collector, cause, DEADLOCK_CYCLE, collector->tree->tasks[cycle[i]]);
	free(cycle);
}

/* Those that wait for the same lock share a deadlock. */
static void collect_orphan(struct collector *collector, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	uint32_t cause = (uint32_t)absent_node(collector->tree, task);
	for (size_t i = 0; !wait->refused && wait->address && i < collector->verdict.count; i++) {
		const struct deadlock *known = &collector->verdict.deadlocks[i];
		if (known->shape == DEADLOCK_ORPHAN &&
		    known->tasks.items[0]->process == task->process &&
		    known->tasks.items[0]->thread->wait.address == wait->address)
			collector->deadlock_of[cause] = i + 1;
	}
	bool has_holder = !wait->holder || process_task(task->process, wait->holder);
	add_to_deadlock(collector, cause,
			wait->refused && has_holder ? DEADLOCK_REFUSED : DEADLOCK_ORPHAN, task);
}

static struct verdict collect(const struct tree *tree, const struct hang_graph *graph)
{
	struct collector collector = {
		.tree = tree,
		.graph = graph,
		.deadlock_of = allocate(graph->node_count * sizeof *collector.deadlock_of),
		.listed = allocate(tree->task_count + 1)};
	for (uint32_t i = 0; i < tree->task_count; i++) {
		const struct hang_node *node = &graph->nodes[i];
		if (node->role == HANG_CYCLE)
			collect_cycle(&collector, i);
		else if (node->role == HANG_STANDSTILL)
			add_to_deadlock(&collector, node->cause, DEADLOCK_STANDSTILL,
					tree->tasks[i]);
		else if (graph->nodes[absent_node(tree, tree->tasks[i])].role == HANG_ENDED)
			collect_orphan(&collector, tree->tasks[i]);
	}
	for (size_t i = 0; i < tree->task_count; i++) {
		const struct hang_node *node = &graph->nodes[i];
		size_t place = node->role == HANG_FREE ? 0 : collector.deadlock_of[node->cause];
		if (place && place <= collector.verdict.count && !collector.listed[i])
			collector.verdict.deadlocks[place - 1].behind++;
	}
	free(collector.deadlock_of);
	free(collector.listed);
	return collector.verdict;
}

static struct verdict judge(const struct tree *tree, bool confirmed_only)
{
	struct builder builder = {.tree = tree, .confirmed_only = confirmed_only};
	build(&builder);
	struct verdict verdict = {0};
	if (hang_judge(&builder.graph))
		verdict = collect(tree, &builder.graph);
	for (size_t i = 0; confirmed_only && i < tree->task_count; i++)
		tree->tasks[i]->stuck = builder.graph.nodes[i].role != HANG_FREE;
	free(builder.graph.nodes);
	free(builder.graph.scratch);
	free(builder.edges);
	return verdict;
}

struct verdict verdict_suspected(const struct tree *tree)
{
	return judge(tree, false);
}

struct verdict verdict_proved(struct tree *tree)
{
	return judge(tree, true);
}

void verdict_free(struct verdict *verdict)
{
	for (size_t i = 0; i < verdict->count; i++)
		free(verdict->deadlocks[i].tasks.items);
	free(verdict->deadlocks);
	*verdict = (struct verdict){0};
}
