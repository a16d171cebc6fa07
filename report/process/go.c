#include "report/process/go.h"

#include "report/base/files.h"
#include "report/base/memory.h"
#include "report/process/modules.h"
#include "report/process/symbols.h"

#include <stdio.h>
#include <string.h>

enum { GOROUTINES_MOST = 20000 };

/* The head of a runtime.g. It is believed only if it points to itself, and into its own stack. */
struct goroutine {
	uint64_t stack_low, stack_high, other[5];
	uint64_t sp, pc, self;
};

/* The outermost function that matches names the wait. */
static const struct {
	const char *kind, *functions;
	bool idle;
} go_waits[] = {
	{"channel receive", "runtime.chanrecv*", false},
	{"channel send", "runtime.chansend*", false},
	{"select", "runtime.selectgo runtime.block", false},
	{"sync.Mutex", "sync.(?Mutex).[lL]ock* internal/sync.(?Mutex).[lL]ock*", false},
	{"sync.RWMutex", "sync.(?RWMutex).*Lock sync.runtime_SemacquireRWMutex*", false},
	{"sync.WaitGroup", "sync.(?WaitGroup).Wait", false},
	{"sync.Cond", "sync.(?Cond).Wait", false},
	{"sync.Once", "sync.(?Once).doSlow", false},
	{"timer", "time.Sleep", true},
	{"file or socket", "runtime.netpollblock", true},
};

static const char *function_at(const struct snapshot *snapshot, const struct thread *thread,
			       size_t depth)
{
	return frame_function(snapshot, &thread->frames[depth]);
}

/* The unwind tables lead on from these functions, into what is no caller of theirs. A goroutine
 * returns to the second byte of goexit. */
static void end_at_stack_switch(const struct snapshot *snapshot, struct thread *thread)
{
	for (size_t depth = 0; depth < thread->frame_count; depth++) {
		if (name_matches("runtime.mcall* runtime.mstart runtime.mstart.* runtime.goexit "
				 "runtime.goexit.*",
				 function_at(snapshot, thread, depth))) {
			thread->frame_count = depth + 1;
			thread->register_frames = 0;
			thread->truncated = false;
			thread->has_no_start_frames = true;
		}
	}
}

/* False for a goroutine of the runtime's own. */
static bool name_wait(const struct snapshot *snapshot, struct thread *goroutine)
{
	struct wait *wait = &goroutine->wait;
	*wait = (struct wait){.type = WAIT_OTHER_EVENT,
			      .kind = "call into the runtime",
			      .doubtful = true,
			      .identity = 1};
	for (size_t depth = 0; depth < goroutine->frame_count; depth++) {
		const char *name = function_at(snapshot, goroutine, depth);
		if (!name_matches("runtime.* sync.* internal/* time.Sleep", name)) {
			goroutine->caller = depth;
			return true;
		}
		for (size_t i = 0; i < sizeof go_waits / sizeof *go_waits; i++) {
			if (!name_matches(go_waits[i].functions, name))
				continue;
			snprintf(wait->kind, sizeof wait->kind, "%s", go_waits[i].kind);
			wait->idle = go_waits[i].idle;
		}
	}
	return false;
}

static bool count_as_alike(struct snapshot *snapshot, const struct thread *goroutine)
{
	for (size_t i = 0; i < snapshot->goroutine_count; i++) {
		struct thread *earlier = &snapshot->goroutines[i];
		bool same = earlier->frame_count == goroutine->frame_count;
		for (size_t depth = 0; same && depth < goroutine->frame_count; depth++)
			same = earlier->frames[depth].pc == goroutine->frames[depth].pc;
		if (same) {
			earlier->alike++;
			return true;
		}
	}
	return false;
}

/* Only one that is parked has a stack that stands still, and its place saved. */
static void add_goroutine(struct snapshot *snapshot, struct unwinder *unwinder, uint64_t address)
{
	struct goroutine head;
	if (!snapshot_read(snapshot, address, &head, sizeof head) || head.self != address ||
	    head.sp < head.stack_low || head.sp >= head.stack_high ||
	    strcmp(symbol_name_at(snapshot, head.pc), "runtime.gopark") != 0)
		return;
	struct thread goroutine = {.registers = {.pc = head.pc, .sp = head.sp}};
	unwind_thread(unwinder, &goroutine);
	end_at_stack_switch(snapshot, &goroutine);
	if (!name_wait(snapshot, &goroutine) || count_as_alike(snapshot, &goroutine)) {
		thread_free(&goroutine);
		return;
	}
	snapshot->goroutines =
		room_for_next(snapshot->goroutines, snapshot->goroutine_count, sizeof goroutine);
	snapshot->goroutines[snapshot->goroutine_count++] = goroutine;
}

static void add_goroutines(struct snapshot *snapshot, struct unwinder *unwinder,
			   const struct module *module)
{
	uint64_t slice = symbol_address(module, "runtime.allgs");
	uint64_t items = snapshot_word(snapshot, slice), count = snapshot_word(snapshot, slice + 8);
	for (uint64_t i = 0; slice && i < count && i < GOROUTINES_MOST; i++)
		add_goroutine(snapshot, unwinder, snapshot_word(snapshot, items + 8 * i));
	if (!snapshot->goroutine_count || count > GOROUTINES_MOST)
		snapshot_add_notice(snapshot, "goroutines",
				    formatted("%s of %s are shown%s. SIGQUIT makes a Go program "
					      "print them all, and end",
					      snapshot->goroutine_count ? "only some goroutines"
									: "no goroutines",
					      base_name(module->path),
					      slice ? "" : ", as it is stripped"));
}

void go_find_stacks(struct snapshot *snapshot, struct unwinder *unwinder)
{
	for (size_t i = 0; i < snapshot->module_count; i++) {
		if (!snapshot->modules[i].is_go)
			continue;
		for (size_t thread = 0; thread < snapshot->thread_count; thread++)
			end_at_stack_switch(snapshot, &snapshot->threads[thread]);
		/* They decide no verdict, so a look that only checks for one can do without. */
		if (!snapshot->unstopped)
			add_goroutines(snapshot, unwinder, &snapshot->modules[i]);
	}
}

/* Timers and the network wake the scheduler, which finds a deadlock of all goroutines by itself. */
bool go_identify(const struct snapshot *snapshot, struct thread *thread)
{
	const struct module *module = module_at(snapshot, thread->registers.pc);
	if (!module || !module->is_go || thread->wait.type != WAIT_FUTEX)
		return false;
	thread->wait = (struct wait){.type = WAIT_OTHER_EVENT,
				     .kind = "Go scheduler",
				     .timed = thread->wait.timed,
				     .idle = true,
				     .doubtful = true};
	return true;
}
