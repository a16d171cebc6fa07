#include "preload/stack/path.h"

#include "preload/base/inside.h"

struct table path_stacks;

static const struct followed_path unknown;

bool path_handler_may_run(void)
{
	return checker.bits & CHECKER_HANDLER;
}

INLINE struct followed_path ended(uint64_t path, uintptr_t end)
{
	return (struct followed_path){(stack_id)table_get(&path_stacks, path), end};
}

static uintptr_t page_end(uintptr_t sp)
{
	return mapped_end((struct own_stack){0}, sp);
}

/* Every word that this reads is mapped. On the thread's own stack `limit` sees to that. On another,
 * each step begins in the frame of a function that is running, and stays in that frame: its size is
 * the one in the unwind tables, which have proved right for this site, or is less than a page.
 * After a step that has once proved wrong, the limit is the end of the page. */
static NOINLINE struct followed_path follow_any_steps(const struct caller *from,
						      struct own_stack own)
{
	struct caller caller = *from;
	struct table_view steps = table_view(&site_steps);
	bool at_home = own_stack_has(own, caller.sp);
	uintptr_t limit = at_home ? own.top : UINTPTR_MAX;
	uintptr_t pc = strip_signature(caller.pc), sp = caller.sp, fp = caller.fp;
	uint64_t path = PATH_EMPTY;
	for (unsigned left = STACK_DEPTH_MOST; left > 0; left--) {
		union site_step step = {table_search(steps, pc)};
		uint64_t before = path;
		path = path_extend(path, pc, step.module);
		uintptr_t base = sp;
		if (step.kind == STEP_FROM_FP) {
			if (UNLIKELY(fp - sp >= (at_home ? limit - sp : PAGE_BYTES) || fp % 8))
				return unknown;
			base = fp;
		} else if (step.kind != STEP_FROM_SP) {
			if (LIKELY(step.kind == STEP_END))
				return ended(path, sp);
			if (pc < PAGE_BYTES)
				return ended(before, sp);
			if (step.kind == STEP_HANDLER_CALL && !at_home && !path_handler_may_run())
				return ended(path, UINTPTR_MAX);
			if (step.kind == (STEP_FROM_FP | STEP_DOUBTFUL) && fp % 8 == 0 &&
			    fp - sp < (at_home ? limit - sp : PAGE_BYTES))
				base = fp;
			else if (step.kind != (STEP_FROM_SP | STEP_DOUBTFUL))
				return unknown;
			if (!at_home && limit == UINTPTR_MAX)
				limit = page_end(sp);
			if (!at_home && base + step.return_address * sizeof pc >= page_end(sp))
				return ended(path, sp);
		}
		uintptr_t slot = base + step.return_address * sizeof pc;
		if (UNLIKELY(slot >= limit))
			return unknown;
		pc = strip_signature(stack_word(slot));
		uintptr_t saved_fp = stack_word(slot - step.fp_below * sizeof pc);
		fp = step.fp_below ? saved_fp : fp;
		sp = base + step.cfa * sizeof pc;
	}
	return ended(path, sp);
}

/* Optimised code has frames of fixed sizes, and this loop is for stacks of nothing else. */
struct followed_path path_follow(const struct caller *caller, struct own_stack own)
{
	struct table_view steps = table_view(&site_steps);
	if (UNLIKELY(!steps.entries))
		return unknown;
	uintptr_t pc = strip_signature(caller->pc), sp = caller->sp;
	uintptr_t limit = own_stack_has(own, sp) ? own.top : UINTPTR_MAX;
	uint64_t path = PATH_EMPTY;
	for (unsigned left = STACK_DEPTH_MOST; LIKELY(left > 0); left--) {
		union site_step step = {table_search(steps, pc)};
		path = path_extend(path, pc, step.module);
		uintptr_t slot = sp + step.return_address * sizeof pc;
		if (UNLIKELY(step.kind != STEP_FROM_SP) || UNLIKELY(slot >= limit))
			return step.kind == STEP_END ? ended(path, sp)
						     : follow_any_steps(caller, own);
		pc = strip_signature(stack_word(slot));
		sp = RETURN_ADDRESS_ENDS_FRAME ? slot + sizeof pc : sp + step.cfa * sizeof pc;
	}
	return ended(path, sp);
}
