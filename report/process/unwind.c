#include "report/process/unwind.h"

#include "report/base/memory.h"
#include "report/process/code.h"
#include "report/process/modules.h"

#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

enum { FRAMES_MOST = 256, REGISTER_FRAMES_MOST = 16, SAVED_MOST = 5 };

struct unwinder {
	const struct snapshot *snapshot;
	Dwfl *dwfl;
	struct thread *thread;  /* being walked */
	uint64_t frame_pointer; /* for a thread whose registers are not all known */
};

static int find_elf(Dwfl_Module *unused, void **userdata, const char *name, Dwarf_Addr base,
		    char **path, Elf **elf)
{
	(void)unused, (void)name, (void)base, (void)path, (void)elf;
	const struct module *module = *userdata;
	return module->fd < 0 ? -1 : fcntl(module->fd, F_DUPFD_CLOEXEC, 0);
}

static pid_t next_thread(Dwfl *dwfl, void *unwinder, void **argument)
{
	(void)dwfl, (void)unwinder, (void)argument;
	return 0;
}

static bool get_thread(Dwfl *dwfl, pid_t tid, void *unwinder, void **argument)
{
	(void)dwfl, (void)tid;
	*argument = unwinder;
	return true;
}

static bool read_word(Dwfl *dwfl, Dwarf_Addr address, Dwarf_Word *word, void *argument)
{
	(void)dwfl;
	const struct unwinder *unwinder = argument;
	if (!snapshot_read(unwinder->snapshot, address, word, sizeof *word))
		return false;
	/* elfutils lets only its own back ends strip signed return addresses. */
	uint64_t bare = *word & ~unwinder->thread->registers.signature_mask;
	if (bare != *word && module_at(unwinder->snapshot, bare))
		*word = bare;
	return true;
}

static bool set_registers(Dwfl_Thread *thread, void *argument)
{
	const struct unwinder *unwinder = argument;
	const struct registers *registers = &unwinder->thread->registers;
	enum machine machine = unwinder->snapshot->machine;
	dwfl_thread_state_register_pc(thread, registers->pc);
	if (!registers->whole)
		return dwfl_thread_state_registers(thread, (int)machine_dwarf_sp(machine), 1,
						   &registers->sp) &&
		       dwfl_thread_state_registers(thread, (int)machine_dwarf_fp(machine), 1,
						   &unwinder->frame_pointer);
	uint64_t dwarf[DWARF_REGISTERS_MOST];
	unsigned count = machine_dwarf_registers(machine, registers, dwarf);
	return dwfl_thread_state_registers(thread, 0, count, dwarf);
}

static void report_module(Dwfl *dwfl, struct module *module)
{
	void **userdata;
	Dwfl_Module *reported = dwfl_report_module(dwfl, module->path, module->start, module->end);
	if (dwfl_module_info(reported, &userdata, NULL, NULL, NULL, NULL, NULL, NULL))
		*userdata = module;
}

struct unwinder *unwinder_start(const struct snapshot *snapshot)
{
	static const Dwfl_Callbacks files = {.find_elf = find_elf,
					     .find_debuginfo = module_find_no_debug_file};
	static const Dwfl_Thread_Callbacks threads = {.next_thread = next_thread,
						      .get_thread = get_thread,
						      .memory_read = read_word,
						      .set_initial_registers = set_registers};
	struct unwinder *unwinder = allocate(sizeof *unwinder);
	unwinder->snapshot = snapshot;
	unwinder->dwfl = dwfl_begin(&files);
	if (!unwinder->dwfl)
		return unwinder;
	for (size_t i = 0; i < snapshot->module_count; i++)
		report_module(unwinder->dwfl, &snapshot->modules[i]);
	dwfl_report_end(unwinder->dwfl, NULL, NULL);
	dwfl_attach_state(unwinder->dwfl, NULL, snapshot->pid, &threads, unwinder);
	return unwinder;
}

void unwinder_end(struct unwinder *unwinder)
{
	dwfl_end(unwinder->dwfl);
	free(unwinder);
}

static void add_frame(struct thread *thread, struct stack_frame frame)
{
	thread->frames = room_for_next(thread->frames, thread->frame_count, sizeof frame);
	thread->frames[thread->frame_count++] = frame;
}

/* A register that a frame has no rule for keeps its value: elfutils would lose rbx. */
static void keep_registers(Dwfl_Frame *state, struct thread *thread)
{
	size_t depth = thread->register_frames++;
	thread->frame_registers =
		reallocate(thread->frame_registers, (depth + 1) * sizeof *thread->frame_registers);
	uint64_t *values = thread->frame_registers[depth];
	for (unsigned i = 0; i < DWARF_REGISTERS_MOST; i++)
		if (dwfl_frame_reg(state, i, &values[i]) != 0)
			values[i] = depth ? thread->frame_registers[depth - 1][i] : 0;
}

static int visit_frame(Dwfl_Frame *state, void *argument)
{
	const struct unwinder *unwinder = argument;
	struct thread *thread = unwinder->thread;
	struct stack_frame frame = {0};
	if (thread->frame_count == FRAMES_MOST || !dwfl_frame_pc(state, &frame.pc, NULL))
		return DWARF_CB_ABORT;
	/* This looks one frame further, and so can fail where the call above did not. */
	dwfl_frame_pc(state, &frame.pc, &frame.exact);
	frame.exact |= thread->frame_count == 0;
	if (dwfl_frame_reg(state, machine_dwarf_sp(unwinder->snapshot->machine), &frame.sp) != 0)
		frame.sp = 0;
	add_frame(thread, frame);
	if (thread->frame_count <= REGISTER_FRAMES_MOST)
		keep_registers(state, thread);
	return DWARF_CB_OK;
}

static Dwfl_Module *module_of(const struct unwinder *unwinder, uint64_t address)
{
	return unwinder->dwfl && module_at(unwinder->snapshot, address)
		       ? dwfl_addrmodule(unwinder->dwfl, address)
		       : NULL;
}

/* elfutils ends a walk in the same way at the bottom of the stack and where it cannot read on.
 * Only at the bottom do the tables say that there is no return address. */
static bool is_outermost(const struct unwinder *unwinder, const struct stack_frame *frame)
{
	uint64_t address = frame_address(frame), bias;
	Dwfl_Module *module = module_of(unwinder, address);
	Dwarf_CFI *tables = module ? dwfl_module_eh_cfi(module, &bias) : NULL;
	Dwarf_Frame *rules;
	if (!tables || dwarf_cfi_addrframe(tables, address - bias, &rules) != 0)
		return false;
	Dwarf_Op room[3], *operations;
	size_t count;
	int column = dwarf_frame_info(rules, NULL, NULL, NULL);
	bool undefined = dwarf_frame_register(rules, column, room, &operations, &count) == 0 &&
			 count == 0 && operations == room;
	free(rules);
	return undefined;
}

static void walk(struct unwinder *unwinder, uint64_t frame_pointer)
{
	struct thread *thread = unwinder->thread;
	unwinder->frame_pointer = frame_pointer;
	free(thread->frames);
	thread->frames = NULL;
	thread->frame_count = thread->register_frames = 0;
	if (unwinder->dwfl)
		dwfl_getthread_frames(unwinder->dwfl, 1, visit_frame, unwinder);
	if (!thread->frame_count)
		add_frame(thread, (struct stack_frame){.pc = thread->registers.pc,
						       .sp = thread->registers.sp,
						       .exact = true});
	thread->truncated = !is_outermost(unwinder, &thread->frames[thread->frame_count - 1]);
}

/* A walk from pc and sp alone ends at the first function that needs the frame pointer. A guess
 * at it stands only if it leads to the very bottom of the stack. */
static void walk_with_guessed_frame_pointer(struct unwinder *unwinder)
{
	const struct thread *thread = unwinder->thread;
	struct stack_frame last = thread->frames[thread->frame_count - 1];
	uint64_t lowest = code_frame_pointer(unwinder->snapshot, last.pc, last.sp);
	for (uint64_t saved = 0; lowest && saved <= SAVED_MOST && thread->truncated; saved++)
		walk(unwinder, lowest + 8 * saved);
	if (thread->truncated)
		walk(unwinder, 0);
}

void unwind_thread(struct unwinder *unwinder, struct thread *thread)
{
	thread->truncated = true;
	if (!thread->registers.pc)
		return;
	unwinder->thread = thread;
	walk(unwinder, 0);
	if (thread->truncated && !thread->registers.whole)
		walk_with_guessed_frame_pointer(unwinder);
}
