#include "report/run/lock_loops.h"

#include <inttypes.h>
#include <stdio.h>

/* An initializer may take as long as it likes, and so may native code that has the GIL. */
static bool is_untimed_by_library(const struct task *task)
{
	const struct wait *wait = &task->thread->wait;
	return wait->published && !wait->loop_checked && !wait->reported && !wait->over &&
	       wait_traits(wait->type)->is_lock && wait->holder_count && !wait->any_releases &&
	       wait->type != WAIT_ONCE && wait->type != WAIT_INITIALIZER &&
	       wait->type != WAIT_GIL && wait->type != WAIT_LOADER_LOCK && !task->stuck &&
	       !task->process->snapshot.stopped;
}

const struct task *lock_loop_next(const struct tree *tree, size_t *place, int64_t limit,
				  json_t *warned, int64_t *soonest)
{
	while (limit && *place < tree->task_count) {
		const struct task *task = tree->tasks[(*place)++];
		char key[40];
		snprintf(key, sizeof key, "%d %" PRIx64, task->thread->tid,
			 task->thread->wait.identity);
		if (!is_untimed_by_library(task) || json_object_get(warned, key))
			continue;
		if (task->waited >= limit) {
			json_object_set_new(warned, key, json_true());
			return task;
		}
		if (limit - task->waited < *soonest)
			*soonest = limit - task->waited;
	}
	return NULL;
}
