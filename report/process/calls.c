#include "report/process/calls.h"

#include "common/published.h"
#include "report/process/code.h"
#include "report/process/glibc.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <string.h>

/* For a static program, where only names can tell glibc's frames from the program's. */
static const char static_libc_functions[] =
	"pthread_* futex_* lll_* new_sem_* sem_* do_futex* mtx_* cnd_* thrd_* call_once syscall "
	"*syscall_cancel*";

static bool is_in_checker(const struct snapshot *snapshot, uint64_t address)
{
	return module_is_named(module_at(snapshot, address), CHECKER_MODULE);
}

void frame_mark(const struct snapshot *snapshot, struct stack_frame *frame)
{
	frame->signal = code_is_signal_return(snapshot, frame->pc);
	frame->hidden = !frame->signal && is_in_checker(snapshot, frame_address(frame));
}

/* The kernel leaves a siginfo_t in a signal frame: after the context on x86-64, else before it. */
static bool is_library_alarm(const struct snapshot *snapshot, const struct thread *thread,
			     size_t depth)
{
	enum { X86_CONTEXT_SIZE = 304 };
	const struct stack_frame *frame = &thread->frames[depth];
	uint64_t info = frame->sp + (snapshot->machine == MACHINE_X86_64 ? X86_CONTEXT_SIZE : 0);
	return depth > 0 && frame[-1].hidden &&
	       (uint32_t)snapshot_word(snapshot, info) == PUBLISHED_ALARM_SIGNAL;
}

void calls_mark_frames(const struct snapshot *snapshot, struct thread *thread)
{
	size_t handler = 0; /* its first frame */
	for (size_t i = 0; i < thread->frame_count; i++) {
		struct stack_frame *frame = &thread->frames[i];
		frame_mark(snapshot, frame);
		if (!frame->signal)
			continue;
		if (is_library_alarm(snapshot, thread, i)) {
			frame->signal = false;
			while (handler <= i)
				thread->frames[handler++].hidden = true;
		}
		handler = i + 1;
		thread->in_handler |= frame->signal;
	}
}

static bool is_libc_frame(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	const struct module *module = module_at(snapshot, frame_address(frame));
	if (frame->signal)
		return false;
	if (frame->hidden || module_is_named(module, "libc.so") || module_is_named(module, "ld-"))
		return true;
	const char *name = glibc_module(snapshot) ? "" : frame_function(snapshot, frame);
	return name_matches(static_libc_functions, name + strspn(name, "_"));
}

/* The name by which a program knows the function at `address`, or "". */
static const char *public_name(const struct snapshot *snapshot, uint64_t address)
{
	const struct symbol *symbol = symbol_at(snapshot, address);
	return symbol && symbol->function && symbol->global ? symbol->name : "";
}

size_t calls_first_outside_libc(const struct snapshot *snapshot, const struct thread *thread)
{
	size_t past_first_name = 0;
	for (size_t depth = 0; depth < thread->frame_count; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		if (!is_libc_frame(snapshot, frame))
			return depth;
		const char *name = public_name(snapshot, frame_address(frame));
		/* Code that libc called can be missing here, if it ended in a jump. */
		if (name_matches("exit __libc_start_main*", name))
			break;
		if (!past_first_name && *name && *name != '_')
			past_first_name = depth + 1;
	}
	return past_first_name < thread->frame_count ? past_first_name : 0;
}

static void add_call(const struct snapshot *snapshot, struct thread *thread, uint64_t address,
		     const char *function)
{
	char name[PLAIN_NAME_SIZE];
	symbol_plain_name(function, name);
	struct blocking_call call = {.pc = address};
	snprintf(call.function, sizeof call.function, "%.*s", (int)sizeof call.function - 1, name);
	for (size_t i = 0; i < thread->blocking_count; i++)
		if (strcmp(thread->blocking[i].function, call.function) == 0)
			return;
	call.wrapped = is_in_checker(snapshot, address);
	/* The innermost and the outermost say most. */
	thread->blocking_count -= thread->blocking_count == BLOCKING_CALLS_MOST;
	thread->blocking[thread->blocking_count++] = call;
}

/* Matters most in the code that a signal handler interrupted. */
static void name_entries_to_libc(const struct snapshot *snapshot, struct thread *thread)
{
	const struct module *libc = glibc_module(snapshot);
	for (size_t depth = thread->caller; libc && depth + 1 < thread->frame_count; depth++) {
		struct stack_frame *frame = &thread->frames[depth];
		if (frame->signal || module_at(snapshot, frame_address(frame)) != libc ||
		    frame[1].exact || module_at(snapshot, frame[1].pc) == libc)
			continue;
		uint64_t entry = code_call_target(snapshot, frame[1].pc);
		if (module_at(snapshot, entry) == libc && *public_name(snapshot, entry))
			frame->called_as = public_name(snapshot, entry);
	}
}

void calls_list(const struct snapshot *snapshot, struct thread *thread)
{
	name_entries_to_libc(snapshot, thread);
	if (!thread->caller)
		return;
	size_t libc = calls_first_outside_libc(snapshot, thread);
	for (size_t depth = 0; depth < thread->caller && depth < libc; depth++) {
		const struct stack_frame *frame = &thread->frames[depth];
		const char *name = public_name(snapshot, frame_address(frame));
		if (*name && *name != '_' && !frame->hidden &&
		    (strcmp(name, "syscall") != 0 || thread->caller == 1))
			add_call(snapshot, thread, frame_address(frame), name);
	}
	const struct stack_frame *caller = &thread->frames[thread->caller];
	uint64_t entry = caller->exact ? 0 : code_call_target(snapshot, caller->pc);
	/* A function of the program's that ended in a jump is not the call that blocks. */
	if (!*symbol_name_at(snapshot, entry) ||
	    (module_at(snapshot, entry) == module_at(snapshot, caller->pc) &&
	     module_at(snapshot, entry) != module_at(snapshot, caller[-1].pc)))
		entry = frame_address(caller - 1);
	const char *name =
		caller[-1].hidden ? public_name(snapshot, entry) : symbol_name_at(snapshot, entry);
	if (*name)
		add_call(snapshot, thread, entry, name);
	if (thread->blocking_count && thread->wait.type != WAIT_NONE && !*thread->wait.call)
		memcpy(thread->wait.call, thread->blocking[thread->blocking_count - 1].function,
		       sizeof thread->wait.call);
}
