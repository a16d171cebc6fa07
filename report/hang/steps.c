#include "report/hang/steps.h"

#include "report/base/memory.h"

#include <stdlib.h>

enum { TIDS_NAMED_MOST = 8 };

struct group {
	const struct thread **threads;
	size_t count;
};

typedef int thread_order(const struct thread *left, const struct thread *right);

static int order(uint64_t left, uint64_t right)
{
	return (left > right) - (left < right);
}

static int by_stack(const struct thread *left, const struct thread *right)
{
	int result = order(left->frame_count, right->frame_count);
	for (size_t i = 0; !result && i < left->frame_count; i++)
		result = order(left->frames[i].pc, right->frames[i].pc);
	return result ? result : order(left->uninterruptible, right->uninterruptible);
}

static int by_wait(const struct thread *left, const struct thread *right)
{
	const struct wait *one = &left->wait, *other = &right->wait;
	int result = order(one->address, other->address);
	result = result ? result : order(one->type, other->type);
	result = result ? result : order((uint64_t)one->holder, (uint64_t)other->holder);
	result = result ? result : order(one->timed, other->timed);
	/* The loop line gives the caller's pc, so it must be true of the whole group. */
	return result ? result
		      : order(left->frames[left->caller].pc, right->frames[right->caller].pc);
}

static int by_wait_and_stack(const struct thread *left, const struct thread *right)
{
	int result = by_wait(left, right);
	return result ? result : by_stack(left, right);
}

static int compare_threads(const void *left, const void *right, void *context)
{
	const struct thread *one = *(const struct thread *const *)left;
	const struct thread *other = *(const struct thread *const *)right;
	int result = (*(thread_order **)context)(one, other);
	return result ? result : order((uint64_t)one->tid, (uint64_t)other->tid);
}

static int compare_groups(const void *left, const void *right)
{
	return order((uint64_t)((const struct group *)left)->threads[0]->tid,
		     (uint64_t)((const struct group *)right)->threads[0]->tid);
}

/* Visits the groups of threads that `alike` finds equal, by their lowest tid. */
static void for_each_group(struct draft *draft, struct group all, thread_order *alike,
			   void (*visit)(struct draft *draft, struct group group))
{
	struct group *groups = allocate((all.count + 1) * sizeof *groups);
	size_t count = 0;
	qsort_r(all.threads, all.count, sizeof(const struct thread *), compare_threads, &alike);
	for (size_t i = 0; i < all.count; i++) {
		if (i == 0 || alike(all.threads[i - 1], all.threads[i]) != 0)
			groups[count++].threads = &all.threads[i];
		groups[count - 1].count++;
	}
	qsort(groups, count, sizeof *groups, compare_groups);
	for (size_t i = 0; i < count; i++)
		visit(draft, groups[i]);
	free(groups);
}

static char *subject(struct group group)
{
	if (group.count == 1)
		return copy_of("{thread}");
	char *text = formatted("{thread} and %zu more (", group.count - 1);
	for (size_t i = 1; i < group.count && i <= TIDS_NAMED_MOST; i++) {
		const char *after = i + 1 == group.count   ? ")"
				    : i == TIDS_NAMED_MOST ? ", ...)"
							   : ", ";
		char *longer = formatted("%s%d%s", text, group.threads[i]->tid, after);
		free(text);
		text = longer;
	}
	return text;
}

static json_t *add_group_step(struct draft *draft, struct group group, const char *predicate)
{
	char *who = subject(group);
	json_t *step = draft_step(draft, formatted("%s %s", who, predicate));
	free(who);
	json_object_set_new(step, "thread", draft_thread(draft, group.threads[0]->inner_tid));
	if (group.count > 1) {
		json_t *others = json_array();
		for (size_t i = 1; i < group.count; i++)
			json_array_append_new(others,
					      draft_thread(draft, group.threads[i]->inner_tid));
		json_object_set_new(step, "other_threads", others);
	}
	return step;
}

static bool holder_is_elsewhere(const struct snapshot *snapshot, const struct wait *wait)
{
	return wait->type != WAIT_JOIN && (wait->shared || snapshot->partial) &&
	       !snapshot_thread(snapshot, wait->holder);
}

static char *holder_phrase(const struct snapshot *snapshot, const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	if (!wait_traits(wait->type)->is_lock)
		return copy_of("");
	if (wait->readers)
		return formatted(", held by %u reader%s", wait->readers,
				 wait->readers == 1 ? "" : "s");
	if (wait->indirect)
		return copy_of(", held since before the fork that made this process");
	if (!wait->holder)
		return copy_of(wait->over ? ", which is changing hands" : ", holder unknown");
	if (holder_is_elsewhere(snapshot, wait))
		return formatted(", held by thread %d%s", wait->holder,
				 wait->shared ? ", which is not in this process" : "");
	if (wait->holder == thread->inner_tid)
		return copy_of(wait->type == WAIT_ONCE ? ", whose routine it is running itself"
						       : ", which it holds itself");
	if (!snapshot_thread(snapshot, wait->holder))
		return copy_of(", held by {holder}, which has ended");
	return copy_of(wait->type == WAIT_ONCE ? ", whose routine {holder} is running"
					       : ", held by {holder}");
}

static void remark_on_limits(struct draft *draft, const struct wait *wait)
{
	if (wait->readers)
		draft_remark(draft, "A lock counts its readers but does not name them, so a cycle "
				    "through a reader cannot be followed.");
	else if (wait_traits(wait->type)->is_lock && !wait->holder && !wait->over)
		draft_remark(draft,
			     "A lock whose holder is unknown does not record one, so a cycle "
			     "through it cannot be followed.");
	if (wait->shared)
		draft_remark(draft,
			     "Another process can end a wait in shared memory; only this one "
			     "was inspected.");
	if (wait->indirect)
		draft_remark(draft,
			     "Of the parent's threads only the one that forked lives on, as the "
			     "main thread. No other can release a lock from before the fork.");
	if (wait->refused)
		draft_remark(draft,
			     "The kernel refused a wait for a priority-inheriting mutex, and glibc "
			     "put the thread to sleep for good. Which mutex it wanted is "
			     "inferred from its registers and stack.");
	if (wait->holder && wait_traits(wait->type)->anyone_frees)
		draft_remark(draft,
			     "The holder shown for a QLock or RWLock is the thread that took it; "
			     "another thread is allowed to release it.");
}

static json_t *loop_record(const struct thread *thread)
{
	const struct wait *wait = &thread->wait;
	return json_pack("{so so so so}", "address", draft_hex(wait->address), "key",
			 draft_hex(wait->key), "pc", draft_hex(thread->frames[thread->caller].pc),
			 "holder_pc", draft_hex(wait->holder_pc));
}

static json_t *add_wait(struct draft *draft, struct group group)
{
	const struct thread *thread = group.threads[0];
	const struct wait *wait = &thread->wait;
	char *holder = holder_phrase(draft->snapshot, thread);
	char *predicate = formatted("wait%s%s for %s%s", group.count == 1 ? "s" : "",
				    wait->timed ? ", with a time limit," : "",
				    wait->type == WAIT_JOIN ? "{holder} to end" : "{lock}", holder);
	json_t *step = add_group_step(draft, group, predicate);
	free(predicate);
	free(holder);

	json_object_set_new(step, "relation", json_string("wait"));
	if (wait->type != WAIT_JOIN)
		json_object_set_new(step, "lock", draft_lock(draft, wait));
	if (wait->holder && !wait->indirect && !holder_is_elsewhere(draft->snapshot, wait))
		json_object_set_new(step, "holder", draft_thread(draft, wait->holder));
	if (wait->timed)
		json_object_set_new(step, "timed", json_true());
	if (wait_traits(wait->type)->is_lock)
		json_object_set_new(step, "loop", loop_record(thread));
	remark_on_limits(draft, wait);
	return step;
}

static void add_bare_wait(struct draft *draft, struct group group)
{
	add_wait(draft, group);
}

static void add_wait_with_stack(struct draft *draft, struct group group)
{
	const struct thread *thread = group.threads[0];
	json_t *step = add_wait(draft, group);
	draft_stack(draft, step, "waiting at", thread);
	if (thread->wait.holder_pc)
		draft_site(draft, step, "taken by the holder at", thread->wait.holder_pc);
	else if (thread->wait.holder && wait_traits(thread->wait.type)->is_lock)
		draft_remark(draft,
			     "Where a lock was taken is not recorded in it (held by pc 0x0); "
			     "`lockloop run` shows that.");
}

static void add_stack(struct draft *draft, struct group group)
{
	const struct thread *thread = group.threads[0];
	const char *predicate = group.count == 1 ? "has this stack" : "have this stack";
	if (thread->uninterruptible)
		predicate = group.count == 1 ? "is in uninterruptible sleep"
					     : "are in uninterruptible sleep";
	else if (!thread->frame_count)
		predicate = "would not stop, so no stack is known";
	json_t *step = add_group_step(draft, group, predicate);
	if (thread->frame_count)
		draft_stack(draft, step, thread->wait.type == WAIT_NONE ? "at" : "waiting at",
			    thread);
	if (thread->frame_count && thread->truncated && !thread->registers.whole)
		draft_remark(draft,
			     "A thread whose system call a stop would have cut short was left "
			     "asleep, and its stack may end early. A core file has all of it.");
}

void steps_add_each(struct draft *draft, const struct thread **threads, size_t count)
{
	for (size_t i = 0; i < count; i++)
		add_wait_with_stack(draft, (struct group){&threads[i], 1});
}

void steps_add_grouped(struct draft *draft, const struct thread **threads, size_t count)
{
	for_each_group(draft, (struct group){threads, count}, by_wait_and_stack,
		       add_wait_with_stack);
}

void steps_add_overview(struct draft *draft)
{
	const struct snapshot *snapshot = draft->snapshot;
	struct group all = {allocate(snapshot->thread_count * sizeof(const struct thread *)), 0};
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (snapshot->threads[i].wait.type != WAIT_NONE)
			all.threads[all.count++] = &snapshot->threads[i];
	for_each_group(draft, all, by_wait, add_bare_wait);

	for (all.count = 0; all.count < snapshot->thread_count; all.count++)
		all.threads[all.count] = &snapshot->threads[all.count];
	for_each_group(draft, all, by_stack, add_stack);
	free(all.threads);
}
