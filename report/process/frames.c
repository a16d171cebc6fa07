#include "report/process/frames.h"

#include "report/base/fields.h"
#include "report/process/library_waits.h"
#include "report/process/modules.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

static json_t *hex(uint64_t number)
{
	return json_sprintf("0x%" PRIx64, number);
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
	json_object_set_new(place, "offset", hex(address - module->bias));
}

static void name_module(json_t *place, const struct module *module)
{
	json_object_set_new(place, "module", string_from_bytes(module->path));
}

static json_t *native_frame(const struct snapshot *snapshot, const struct stack_frame *frame,
			    struct symbolizer *symbolizer)
{
	if (frame->signal)
		return json_pack("{so sb s[{ss}]}", "pc", hex(frame->pc), "signal", true, "symbols",
				 "function", "<signal handler called>");
	json_t *record = json_pack("{so}", "pc", hex(frame->pc));
	const struct module *module = module_at(snapshot, frame_address(frame));
	if (frame->exact)
		json_object_set_new(record, "exact", json_true());
	if (module) {
		json_t *alone = json_pack("[O]", record);
		set_place(record, module, frame->pc);
		symbolize_frames(symbolizer, alone, 0);
		name_module(record, module);
		json_decref(alone);
	}
	const json_t *symbol = json_array_get(json_object_get(record, "symbols"), 0);
	if (frame->called_as && !*field_text(symbol, "function"))
		json_object_set_new(
			record, "symbols",
			json_pack("[{so}]", "function", string_from_bytes(frame->called_as)));
	return record;
}

static json_t *python_frame(const struct script_frame *frame, uint64_t pc)
{
	json_t *symbol = json_pack("{so so}", "function", string_from_bytes(frame->function),
				   "file", string_from_bytes(frame->file));
	if (frame->line > 0)
		json_object_set_new(symbol, "line", json_integer(frame->line));
	return json_pack("{so ss s[o]}", "pc", hex(pc), "language", "python", "symbols", symbol);
}

/* A created thread's last two frames are glibc's: the clone call and its start routine. */
static size_t frames_worth_showing(const struct snapshot *snapshot, const struct thread *thread)
{
	bool created =
		thread->tid != snapshot->pid && !thread->truncated && !thread->has_no_start_frames;
	return thread->frame_count - (created && thread->frame_count > thread->caller + 2 ? 2 : 0);
}

/* Its symbols are ready, since the inside of the call says nothing about the program. */
static json_t *blocking_frame(const struct snapshot *snapshot, const struct blocking_call *call)
{
	json_t *record = json_pack("{so sb s[{so}]}", "pc", hex(call->pc), "blocking", true,
				   "symbols", "function", string_from_bytes(call->function));
	const struct module *module = module_at(snapshot, call->pc);
	if (module && !call->wrapped)
		name_module(record, module);
	return record;
}

/* What debug data needs to name the lock that the thread waits for. */
static json_t *values_of_frame(const struct snapshot *snapshot, const struct thread *thread,
			       size_t depth)
{
	uint64_t sp = thread->frames[depth].sp, cfa = thread->frames[depth + 1].sp;
	uint32_t preserved = machine_preserved_registers(snapshot->machine) |
			     UINT32_C(1) << machine_dwarf_fp(snapshot->machine);
	json_t *registers = json_object(), *stack = json_object();
	char key[24];
	for (unsigned i = 0; i < DWARF_REGISTERS_MOST; i++) {
		enum { OBJECT_MOST = 1 << 20 };
		uint64_t value = thread->frame_registers[depth][i];
		bool near = value - thread->wait.address + OBJECT_MOST < 2 * (uint64_t)OBJECT_MOST;
		snprintf(key, sizeof key, "%u", i);
		if (preserved >> i & 1 && (near || (value >= sp && value <= cfa)))
			json_object_set_new(registers, key, hex(value));
	}
	for (size_t i = 0; i < thread->pointer_count; i++) {
		const struct stack_word *word = &thread->pointers[i];
		snprintf(key, sizeof key, "0x%" PRIx64, word->address);
		if (word->address >= sp && word->address < cfa)
			json_object_set_new(stack, key, hex(word->value));
	}
	return json_pack("{so so so so so}", "lock", hex(thread->wait.address), "sp", hex(sp),
			 "cfa", hex(cfa), "registers", registers, "stack", stack);
}

json_t *frames_of_thread(const struct snapshot *snapshot, const struct thread *thread,
			 struct symbolizer *symbolizer)
{
	json_t *frames = json_array();
	for (size_t i = 0; i < thread->blocking_count; i++)
		json_array_append_new(frames, blocking_frame(snapshot, &thread->blocking[i]));
	size_t script = 0, shown = frames_worth_showing(snapshot, thread);
	for (size_t i = thread->caller; i < shown; i++) {
		const struct stack_frame *frame = &thread->frames[i];
		for (; script < thread->script_frame_count &&
		       (thread->script_frames[script].native <= i || i + 1 == shown);
		     script++)
			json_array_append_new(
				frames, python_frame(&thread->script_frames[script], frame->pc));
		if (frame->hidden)
			continue;
		json_t *record = native_frame(snapshot, frame, symbolizer);
		if (thread->wait.address && !frame->signal && i + 1 < thread->register_frames &&
		    !thread->script_frame_count)
			json_object_set_new(record, "values", values_of_frame(snapshot, thread, i));
		json_array_append_new(frames, record);
	}
	return frames;
}

static void name_wait(const struct snapshot *snapshot, struct thread *thread,
		      struct symbolizer *symbolizer)
{
	enum { FRAMES_MOST = 6, FUNCTIONS_MOST = 32 };
	const char *functions[FUNCTIONS_MOST];
	size_t count = 0;
	json_t *frames = json_array();
	for (size_t i = thread->caller; i < thread->frame_count && i - thread->caller < FRAMES_MOST;
	     i++) {
		json_t *frame = native_frame(snapshot, &thread->frames[i], symbolizer), *symbol;
		size_t index;
		json_array_append_new(frames, frame);
		json_array_foreach (json_object_get(frame, "symbols"), index, symbol)
			if (count < FUNCTIONS_MOST)
				functions[count++] = field_text(symbol, "function");
	}
	library_waits_rename(&thread->wait, functions, count);
	json_decref(frames);
}

void name_waits(struct snapshot *snapshot, struct symbolizer *symbolizer)
{
	for (size_t i = 0; i < snapshot->thread_count; i++)
		if (library_waits_may_rename(&snapshot->threads[i].wait))
			name_wait(snapshot, &snapshot->threads[i], symbolizer);
}

json_t *frames_of_stack(const struct snapshot *snapshot, const struct stack *stack,
			struct symbolizer *symbolizer)
{
	json_t *frames = json_array();
	for (size_t i = 0; i < stack->count; i++)
		if (!stack->frames[i].hidden)
			json_array_append_new(
				frames, native_frame(snapshot, &stack->frames[i], symbolizer));
	return frames;
}

json_t *lock_of_wait(const struct snapshot *snapshot, const struct wait *wait,
		     struct symbolizer *symbolizer)
{
	json_t *lock = json_pack("{so so}", "type", string_from_bytes(wait_kind(wait)), "address",
				 hex(wait->address));
	if (*wait->name)
		json_object_set_new(lock, "name", string_from_bytes(wait->name));
	const struct module *module = module_at(snapshot, wait->address);
	if (module) {
		json_t *location = json_object();
		json_object_set_new(lock, "location", location);
		set_place(location, module, wait->address);
		symbolize_lock(symbolizer, lock, 0);
		name_module(location, module);
	}
	return lock;
}
