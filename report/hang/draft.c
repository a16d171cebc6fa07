#include "report/hang/draft.h"

#include "report/base/fields.h"
#include "report/base/memory.h"
#include "report/process/modules.h"
#include "report/process/own_locks.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

json_t *draft_hex(uint64_t number)
{
	return json_sprintf("0x%" PRIx64, number);
}

json_t *draft_header(const struct snapshot *snapshot, const char *type)
{
	struct timespec now;
	clock_gettime(CLOCK_REALTIME, &now);
	return json_pack("{si ss si so sI}", "version", RECORD_VERSION, "type", type, "pid",
			 snapshot->pid, "program", string_from_bytes(snapshot->program), "time",
			 (json_int_t)now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

struct draft draft_start(const struct snapshot *snapshot, struct symbolizer *symbolizer,
			 const char *kind, const char *severity, char *title)
{
	json_t *record = draft_header(snapshot, "finding");
	json_t *body = json_pack("{ss ss ss s[] s[] s[] s[]}", "kind", kind, "severity", severity,
				 "title", title, "steps", "locks", "threads", "remarks");
	json_object_update(record, body);
	json_decref(body);
	free(title);
	return (struct draft){snapshot, symbolizer, record, json_object()};
}

json_t *draft_finish(struct draft *draft)
{
	json_decref(draft->indexes);
	return draft->record;
}

static void append(json_t *object, const char *key, json_t *item)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_array());
	json_array_append_new(json_object_get(object, key), item);
}

json_t *draft_step(struct draft *draft, char *text)
{
	json_t *step = json_pack("{ss}", "text", text);
	append(draft->record, "steps", step);
	free(text);
	return step;
}

void draft_remark(struct draft *draft, const char *text)
{
	size_t i;
	const json_t *remark;
	json_array_foreach (json_object_get(draft->record, "remarks"), i, remark)
		if (strcmp(json_string_value(remark), text) == 0)
			return;
	append(draft->record, "remarks", json_string(text));
}

static bool is_at_its_path(const struct module *module)
{
	struct stat open, named;
	return fstat(module->fd, &open) == 0 && stat(module->path, &named) == 0 &&
	       open.st_dev == named.st_dev && open.st_ino == named.st_ino;
}

/* Until name_module, the place names a path by which the symbolizer reaches the very file that was
 * unwound: it may be deleted, in another mount namespace, or rebuilt from memory. */
static void set_place(json_t *place, const struct module *module, uint64_t address)
{
	json_object_set_new(place, "module",
			    module->fd < 0 || is_at_its_path(module)
				    ? string_from_bytes(module->path)
				    : json_sprintf("/proc/self/fd/%d", module->fd));
	if (*module->build_id)
		json_object_set_new(place, "build_id", json_string(module->build_id));
	json_object_set_new(place, "offset", draft_hex(address - module->bias));
}

static void name_module(json_t *place, const struct module *module)
{
	json_object_set_new(place, "module", string_from_bytes(module->path));
}

static json_t *frame_record(const struct draft *draft, const struct stack_frame *frame)
{
	json_t *record = json_pack("{so}", "pc", draft_hex(frame->pc));
	const struct module *module = module_at(draft->snapshot, frame->pc - !frame->exact);
	if (frame->exact)
		json_object_set_new(record, "exact", json_true());
	if (module) {
		json_t *alone = json_pack("[O]", record);
		set_place(record, module, frame->pc);
		symbolize_frames(draft->symbolizer, alone, 0);
		name_module(record, module);
		json_decref(alone);
	}
	return record;
}

/* A created thread's last two frames are glibc's: the clone call and its start routine. */
static size_t frames_worth_showing(const struct snapshot *snapshot, const struct thread *thread)
{
	bool created = thread->tid != snapshot->pid && !thread->truncated;
	return thread->frame_count - (created && thread->frame_count > thread->caller + 2 ? 2 : 0);
}

void draft_stack(struct draft *draft, json_t *step, const char *label, const struct thread *thread)
{
	json_t *frames = json_array();
	for (size_t i = thread->caller; i < frames_worth_showing(draft->snapshot, thread); i++)
		if (!module_is_named(module_at(draft->snapshot, thread->frames[i].pc),
				     CHECKER_MODULE))
			json_array_append_new(frames, frame_record(draft, &thread->frames[i]));
	json_t *stack = json_pack("{ss so}", "label", label, "frames", frames);
	if (thread->truncated)
		json_object_set_new(stack, "truncated", json_true());
	append(step, "stacks", stack);
}

void draft_site(struct draft *draft, json_t *step, const char *label, uint64_t pc)
{
	append(step, "stacks",
	       json_pack("{ss s[o]}", "label", label, "frames",
			 frame_record(draft, &(struct stack_frame){.pc = pc})));
}

/* Sets *index, and returns the item to fill in if it is new. */
static json_t *enlist(struct draft *draft, const char *list, uint64_t identity, json_t **index)
{
	char *key = formatted("%s %" PRIx64, list, identity);
	json_t *item = NULL;
	*index = json_incref(json_object_get(draft->indexes, key));
	if (!*index) {
		*index = json_integer(
			(json_int_t)json_array_size(json_object_get(draft->record, list)));
		json_object_set(draft->indexes, key, *index);
		append(draft->record, list, item = json_object());
	}
	free(key);
	return item;
}

json_t *draft_thread(struct draft *draft, pid_t inner_tid)
{
	json_t *index, *item = enlist(draft, "threads", (uint64_t)inner_tid, &index);
	if (!item)
		return index;
	const struct thread *thread = snapshot_thread(draft->snapshot, inner_tid);
	json_object_set_new(item, "tid", json_integer(thread ? thread->tid : inner_tid));
	if (!thread)
		json_object_set_new(item, "ended", json_true());
	if (thread && *thread->name)
		json_object_set_new(item, "name", string_from_bytes(thread->name));
	if (thread && thread->tid == draft->snapshot->pid)
		json_object_set_new(item, "main", json_true());
	if (thread && thread->tid != inner_tid)
		json_object_set_new(item, "inner_tid", json_integer(inner_tid));
	return index;
}

json_t *draft_lock(struct draft *draft, const struct wait *wait)
{
	json_t *index, *lock = enlist(draft, "locks", wait->address, &index);
	if (!lock)
		return index;
	json_object_set_new(lock, "type", json_string(wait_traits(wait->type)->name));
	json_object_set_new(lock, "address", draft_hex(wait->address));
	if (*wait->name)
		json_object_set_new(lock, "name", string_from_bytes(wait->name));
	const struct module *module = module_at(draft->snapshot, wait->address);
	if (module) {
		json_t *location = json_object();
		json_object_set_new(lock, "location", location);
		set_place(location, module, wait->address);
		symbolize_lock(draft->symbolizer, lock, 0);
		name_module(location, module);
	}
	return index;
}
