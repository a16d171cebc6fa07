#include "report/hang/ranking.h"

#include "report/base/memory.h"

#include <stdlib.h>
#include <string.h>

/* How much a thread that is in no chain says about a hang, most first. */
enum interest { BLOCKED_OUTPUT, SPINNING, UNUSUAL_WAIT, USUAL_WAIT, TICKING, IDLE };

struct ranker {
	const struct tree *tree;
	struct task_list order;
	bool *listed;
};

const struct task *task_blocker(const struct tree *tree, const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	bool has_holder = wait_traits(wait->type)->is_lock || wait->type == WAIT_JOIN;
	if (has_holder && wait->holder_count)
		return tree_holder(tree, task, wait->holders[0].tid);
	return task_retake_holder(task);
}

bool task_awaits_result(const struct task *task)
{
	return strcasestr(wait_kind(&task->thread->wait), "future") != NULL;
}

bool task_may_be_idle(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	enum kernel_wait_type call = task->kernel.type;
	if (task->thread->hold_count || task->thread->in_handler || task_awaits_result(task))
		return false;
	return wait->idle || wait->type == WAIT_CONDITION || wait->type == WAIT_SEMAPHORE ||
	       wait->type == WAIT_FUTEX || wait->type == WAIT_OTHER_EVENT ||
	       wait->type == WAIT_RENDEZ || call == KERNEL_POLL || call == KERNEL_ACCEPT ||
	       call == KERNEL_SLEEP;
}

static enum interest interest_of(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	if (wait->idle)
		return IDLE;
	if (task->kernel.type == KERNEL_WRITE)
		return BLOCKED_OUTPUT;
	if (task->ran)
		return SPINNING;
	if (wait->timed || task->kernel.timed || task->kernel.type == KERNEL_SLEEP ||
	    (wait->type == WAIT_NONE && task->kernel.type == KERNEL_NO_WAIT))
		return TICKING;
	return task_may_be_idle(task) || task->kernel.type == KERNEL_SIGNAL ? USUAL_WAIT
									    : UNUSUAL_WAIT;
}

static int compare_numbers(int64_t one, int64_t other)
{
	return (one > other) - (one < other);
}

static int by_interest(const void *left, const void *right)
{
	const struct task *one = *(const struct task *const *)left;
	const struct task *other = *(const struct task *const *)right;
	int order = compare_numbers(interest_of(one), interest_of(other));
	order = order ? order : compare_numbers(other->waited, one->waited);
	return order ? order : compare_numbers((int64_t)one->number, (int64_t)other->number);
}

/* Pushed in reverse, so that they are taken in order. */
static void push_leads(const struct tree *tree, const struct task *task, struct task_list *stack)
{
	const struct wait *wait = &task->thread->wait;
	const struct pids *peers = &task->peers.direct;
	for (size_t i = peers->count; i-- > 0;)
		if (peers->items[i] != task->process->pid && !wait->holder)
			task_list_add(stack,
				      process_main_task(tree_process(tree, peers->items[i])));
	task_list_add(stack, task_retake_holder(task));
	for (uint32_t i = wait->holder_count; i-- > 0;)
		task_list_add(stack, tree_holder(tree, task, wait->holders[i].tid));
}

static void add_chain(struct ranker *ranker, const struct task *first)
{
	struct task_list stack = {0};
	task_list_add(&stack, first);
	while (stack.count) {
		const struct task *task = stack.items[--stack.count];
		if (!task || ranker->listed[task->number])
			continue;
		ranker->listed[task->number] = true;
		task_list_add(&ranker->order, task);
		push_leads(ranker->tree, task, &stack);
	}
	free(stack.items);
}

static bool is_held_up(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	return (wait_traits(wait->type)->is_lock && wait->holder_count && !wait->any_releases) ||
	       task->kernel.type == KERNEL_FILE_LOCK || task->kernel.type == KERNEL_WRITE;
}

struct ranking ranking_of(const struct tree *tree)
{
	struct ranker ranker = {tree, {0}, allocate(tree->task_count + 1)};
	struct ranking ranking = {0};
	struct task_list rest = {0};
	for (size_t i = 0; i < tree->task_count; i++)
		task_list_add(&rest, tree->tasks[i]);
	if (rest.count) {
		qsort(rest.items, rest.count, sizeof(const struct task *), by_interest);
		add_chain(&ranker, process_main_task(tree->tasks[0]->process));
	}
	ranking.main_chain = ranker.order.count;
	for (size_t i = 0; i < rest.count; i++)
		if (is_held_up(rest.items[i]))
			add_chain(&ranker, rest.items[i]);
	ranking.chains = ranker.order.count;
	for (size_t i = 0; i < rest.count; i++)
		add_chain(&ranker, rest.items[i]);
	ranking.tasks = ranker.order;
	free(rest.items);
	free(ranker.listed);
	return ranking;
}

static int standstill_place(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	if (task->kernel.type != KERNEL_NO_WAIT)
		return 0;
	if (wait->type == WAIT_JOIN || wait->idle)
		return wait->idle ? 5 : 4;
	if (wait_traits(wait->type)->is_lock)
		return 3;
	return task_may_be_idle(task) ? 2 : 1;
}

static int by_standstill_place(const void *left, const void *right)
{
	const struct task *one = *(const struct task *const *)left;
	const struct task *other = *(const struct task *const *)right;
	int order = standstill_place(one) - standstill_place(other);
	return order ? order : compare_numbers((int64_t)one->number, (int64_t)other->number);
}

void ranking_sort_standstill(struct task_list *tasks)
{
	qsort(tasks->items, tasks->count, sizeof(const struct task *), by_standstill_place);
}
