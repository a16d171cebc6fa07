#include "report/run/reported.h"

#include "report/base/fields.h"
#include "report/base/memory.h"

#include <stdlib.h>

const struct reported_thread *reported_find(const struct reported *reported, pid_t pid,
					    pid_t inner_tid)
{
	for (size_t i = 0; i < reported->count; i++)
		if (reported->threads[i].pid == pid && reported->threads[i].inner_tid == inner_tid)
			return &reported->threads[i];
	return NULL;
}

void reported_add(struct reported *reported, const struct task *task, bool suppressed)
{
	if (reported_find(reported, task->process->pid, task->thread->inner_tid))
		return;
	reported->threads =
		room_for_next(reported->threads, reported->count, sizeof *reported->threads);
	reported->threads[reported->count++] =
		(struct reported_thread){task->process->pid, task->thread->inner_tid, suppressed};
}

bool reported_has(const struct reported *reported, const struct deadlock *deadlock)
{
	bool has_all = true;
	for (size_t i = 0; i < deadlock->tasks.count; i++) {
		const struct task *task = deadlock->tasks.items[i];
		if (task->thread->wait.reported)
			return true;
		has_all = has_all &&
			  reported_find(reported, task->process->pid, task->thread->inner_tid);
	}
	return has_all;
}

void reported_free(struct reported *reported)
{
	free(reported->threads);
	*reported = (struct reported){0};
}

pid_t finding_blocked_thread(const json_t *record)
{
	if (!field_is(record, "kind", "deadlock") && !field_is(record, "kind", "lock-loop") &&
	    !field_is(record, "kind", "recursive-lock") &&
	    !field_is(record, "kind", "fork-while-locked"))
		return 0;
	const json_t *step = json_array_get(json_object_get(record, "steps"), 0);
	const json_t *thread = json_array_get(json_object_get(record, "threads"),
					      (size_t)field_count(step, "thread"));
	return field_is(step, "relation", "wait") ? (pid_t)field_count(thread, "tid") : 0;
}
