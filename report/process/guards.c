#include "report/process/guards.h"

#include "report/process/code.h"
#include "report/process/kept_pointer.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <string.h>

static bool calls_for_guard(const struct snapshot *snapshot, const struct stack_frame *frame)
{
	return strcmp(frame_callee(snapshot, frame), "__cxa_guard_acquire") == 0 ||
	       strcmp(frame_function(snapshot, frame - 1), "__cxa_guard_acquire") == 0;
}

/* The frame that asked for the guard, or 0. */
static size_t asking_frame(const struct snapshot *snapshot, const struct thread *thread)
{
	enum { DEPTH_MOST = 8 };
	for (size_t depth = 1; depth < thread->frame_count && depth < DEPTH_MOST; depth++) {
		if (thread->frames[depth].exact)
			break;
		if (calls_for_guard(snapshot, &thread->frames[depth]))
			return depth;
	}
	return 0;
}

static bool may_run_initializer(const struct snapshot *snapshot, const struct thread *thread,
				uint64_t guard)
{
	size_t asking = asking_frame(snapshot, thread);
	bool waits_for_it = asking && thread->call.arguments[0] == guard;
	for (size_t depth = waits_for_it ? asking + 1 : 0; depth < thread->frame_count; depth++) {
		uint64_t address = frame_address(&thread->frames[depth]);
		const struct module *module = module_at(snapshot, address);
		if (module && !module_is_named(module, "libc.so") &&
		    !thread->frames[depth].signal &&
		    code_function_mentions(snapshot, address, guard) != NO)
			return true;
	}
	return thread->truncated;
}

/* libstdc++ records no thread. But the function that runs the initializer is on some stack, and has
 * the guard's address in its code. If only one thread can be in such a function, it is that one. */
static pid_t only_runner(const struct snapshot *snapshot, const struct thread *waiter)
{
	uint64_t guard = waiter->wait.address;
	const struct thread *found = NULL;
	for (const struct thread *it = snapshot->threads; it < waiter; it++)
		if (it->wait.type == WAIT_INITIALIZER && it->wait.address == guard)
			return it->wait.holder;
	for (size_t i = 0; i < snapshot->thread_count; i++) {
		if (!may_run_initializer(snapshot, &snapshot->threads[i], guard))
			continue;
		if (found)
			return 0;
		found = &snapshot->threads[i];
	}
	return found && !found->truncated && !snapshot->partial ? found->inner_tid : 0;
}

/* libc++abi sleeps on one cond for all guards, and notes the runner in the guard. */
struct llvm_guard {
	uint8_t complete, state, unused[2];
	int32_t runner;
};

static bool is_awaited_llvm_guard(const void *context, uint64_t address)
{
	enum { PENDING = 2, AWAITED = 4 };
	struct llvm_guard guard;
	return address % 8 == 0 && module_at(context, address) &&
	       snapshot_read(context, address, &guard, sizeof guard) && !guard.complete &&
	       guard.state == (PENDING | AWAITED) && is_tid(guard.runner);
}

void guards_identify(const struct snapshot *snapshot, struct thread *thread)
{
	struct wait *wait = &thread->wait;
	bool on_cond = wait->type == WAIT_CONDITION;
	size_t asking = wait->type == WAIT_FUTEX || on_cond ? asking_frame(snapshot, thread) : 0;
	if (!asking)
		return;
	thread->caller = asking;
	wait->type = WAIT_INITIALIZER;
	struct llvm_guard guard;
	if (on_cond) {
		wait->address = kept_pointer(snapshot, thread, is_awaited_llvm_guard, snapshot);
		if (wait->address && snapshot_read(snapshot, wait->address, &guard, sizeof guard))
			wait->holder = guard.runner;
	} else if (!wait->over &&
		   code_function_mentions(snapshot, frame_address(&thread->frames[asking]),
					  wait->address) == YES) {
		wait->holder = only_runner(snapshot, thread);
	}
}
