#include "report/hang/draft.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/base/user.h"
#include "report/process/frames.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

json_t *draft_hex(uint64_t number)
{
	return json_sprintf("0x%" PRIx64, number);
}

char *duration_text(int64_t milliseconds)
{
	int64_t tenths = (milliseconds + 50) / 100, minutes = milliseconds / 60000;
	if (minutes >= 120)
		return formatted("%" PRId64 " h %" PRId64 " min", minutes / 60, minutes % 60);
	if (minutes >= 5)
		return formatted("%" PRId64 " min", minutes);
	if (milliseconds < 100)
		return formatted("%" PRId64 " ms", milliseconds);
	return tenths % 10 && tenths < 100
		       ? formatted("%" PRId64 ".%" PRId64 " s", tenths / 10, tenths % 10)
		       : formatted("%" PRId64 " s", (tenths + 5) / 10);
}

json_t *draft_header(const struct process_view *process, const char *type)
{
	struct timespec now;
	clock_gettime(CLOCK_REALTIME, &now);
	return json_pack("{si ss si so sI}", "version", RECORD_VERSION, "type", type, "pid",
			 process->pid, "program", string_from_bytes(process->snapshot.program),
			 "time", (json_int_t)now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

void draft_start(struct draft *draft, const char *kind, const char *severity, char *title)
{
	draft->record = draft_header(draft->process, "finding");
	draft->indexes = json_object();
	json_object_update_new(draft->record, json_pack("{ss ss ss s[] s[] s[] s[]}", "kind", kind,
							"severity", severity, "title", title,
							"steps", "locks", "threads", "remarks"));
	free(title);
}

json_t *draft_finish(struct draft *draft)
{
	if (draft->process->snapshot.live)
		record_set_user_of(draft->record, draft->process->pid);
	json_decref(draft->indexes);
	return draft->record;
}

static void append(json_t *object, const char *key, json_t *item)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_array());
	json_array_append_new(json_object_get(object, key), item);
}

json_t *draft_step(struct draft *draft, const char *text)
{
	json_t *step = json_pack("{so}", "text", string_from_bytes(text));
	append(draft->record, "steps", step);
	return step;
}

void draft_remark(struct draft *draft, const char *text)
{
	size_t i;
	const json_t *remark;
	json_array_foreach (json_object_get(draft->record, "remarks"), i, remark)
		if (strcmp(json_string_value(remark), text) == 0)
			return;
	append(draft->record, "remarks", string_from_bytes(text));
}

void draft_thread_stack(struct draft *draft, json_t *step, const char *label,
			const struct task *task)
{
	json_t *stack = json_pack(
		"{ss so}", "label", label, "frames",
		frames_of_thread(&task->process->snapshot, task->thread, draft->symbolizer));
	if (task->thread->truncated)
		json_object_set_new(stack, "truncated", json_true());
	append(step, "stacks", stack);
}

void draft_stack(struct draft *draft, json_t *step, const char *label,
		 const struct process_view *process, const struct stack *stack)
{
	if (stack->count)
		append(step, "stacks",
		       json_pack("{ss so}", "label", label, "frames",
				 frames_of_stack(&process->snapshot, stack, draft->symbolizer)));
}

/* Frees `key`. Sets *index, and returns the item to fill in if it is new. */
static json_t *enlist(struct draft *draft, const char *list, char *key, json_t **index)
{
	json_t *item = NULL;
	*index = json_incref(json_object_get(draft->indexes, key));
	if (!*index) {
		*index = json_integer(
			(json_int_t)json_array_size(json_object_get(draft->record, list)));
		json_object_set_nocheck(draft->indexes, key, *index);
		append(draft->record, list, item = json_object());
	}
	free(key);
	return item;
}

json_t *draft_thread(struct draft *draft, const struct process_view *process, pid_t inner_tid)
{
	json_t *index, *item = enlist(draft, "threads",
				      formatted("thread %d %d", process->pid, inner_tid), &index);
	if (!item)
		return index;
	const struct thread *thread = snapshot_thread(&process->snapshot, inner_tid);
	json_object_set_new(item, "tid", json_integer(thread ? thread->tid : inner_tid));
	if (process != draft->process) {
		json_object_set_new(item, "pid", json_integer(process->pid));
		json_object_set_new(item, "program", string_from_bytes(process->snapshot.program));
	}
	if (!thread && process->snapshot.thread_count)
		json_object_set_new(item, "ended", json_true());
	if (thread && *thread->name)
		json_object_set_new(item, "name", string_from_bytes(thread->name));
	if (thread && thread->tid == process->pid)
		json_object_set_new(item, "main", json_true());
	if (thread && thread->tid != inner_tid)
		json_object_set_new(item, "inner_tid", json_integer(inner_tid));
	return index;
}

json_t *draft_lock(struct draft *draft, const struct process_view *process, const struct wait *wait)
{
	json_t *index, *lock = enlist(draft, "locks",
				      formatted("%s %d %" PRIx64, wait_kind(wait), process->pid,
						wait->address),
				      &index);
	if (!lock)
		return index;
	json_object_update_new(lock, lock_of_wait(&process->snapshot, wait, draft->symbolizer));
	if (process != draft->process)
		json_object_set_new(lock, "pid", json_integer(process->pid));
	return index;
}

static const char *file_kind(const struct kernel_wait *wait)
{
	static const char *const locks[] = {[LOCK_FLOCK] = "flock on",
					    [LOCK_POSIX] = "POSIX lock on",
					    [LOCK_OFD] = "OFD lock on"};
	static const char *const files[] = {[FILE_OTHER] = "file",
					    [FILE_PIPE] = "pipe",
					    [FILE_FIFO] = "FIFO",
					    [FILE_SOCKET] = "socket",
					    [FILE_ON_DISK] = "file"};
	if (wait->type == KERNEL_FILE_LOCK)
		return locks[wait->lock.type];
	return files[wait->file_count ? wait->files->type : FILE_FIFO];
}

json_t *draft_file(struct draft *draft, const struct kernel_wait *wait)
{
	bool has_no_path = wait->file_count &&
			   (wait->files->type == FILE_PIPE || wait->files->type == FILE_SOCKET);
	char *name = has_no_path ? formatted("[%" PRIu64 "]", wait->files->inode)
				 : copy_of(wait->name ? wait->name : "");
	json_t *index,
		*lock = enlist(draft, "locks", formatted("%s %s", file_kind(wait), name), &index);
	if (lock) {
		json_object_set_new(lock, "type", json_string(file_kind(wait)));
		json_object_set_new(lock, "name", string_from_bytes(name));
	}
	free(name);
	return index;
}
