/* What is known about the places in code that stacks pass through. A site is learnt once, under the
 * state lock, and from then on every thread finds it without a lock. */
#pragma once

#include "preload/stack/cfi.h"
#include "preload/stack/stack.h"
#include "preload/stack/table.h"

enum site_flags {
	SITE_HIDDEN = 1,       /* left out of stacks */
	SITE_LAST = 2,         /* where this library starts a thread */
	SITE_HANDLER_CALL = 4, /* where this library calls a signal handler */
	SITE_SIGRETURN = 8,
	SITE_UNKNOWN_CODE = 16, /* no unwind table covers it; it may be no code at all */
};

struct code_site {
	struct cfi_rule rule;
	frame_word frame;
	uint32_t flags;
	struct code_site *next; /* in the same module */
};

enum step_kind {
	STEP_UNTRIED,
	STEP_FROM_SP,      /* the offsets count from the stack pointer */
	STEP_FROM_FP,      /* or from the frame pointer */
	STEP_BY_RULE,      /* it takes the site's whole rule */
	STEP_HANDLER_CALL, /* the same, if the handler is still running */
	STEP_END,
	/* Added to any kind: the step once led to no known code. A fiber's first function may have
	 * unwind tables that point past the top of its stack. */
	STEP_DOUBTFUL = 8,
};

/* How to get from a site to its caller's, in one word. Offsets are in words. */
union site_step {
	uint64_t word;
	struct {
		uint16_t return_address;
		uint8_t kind;
		uint8_t fp_below; /* from the return address to the saved fp; 0 if fp is kept */
		uint16_t cfa;
		module_id module;
	};
};

/* Sites are found by their place: the pc, with FRAME_EXACT if it is no return address. */
static inline frame_word site_place(const struct code_site *site)
{
	return frame_pc(site->frame) | (site->frame & FRAME_EXACT);
}

/* The step of each place. */
extern INTERNAL struct table site_steps;

/* NULL if it has not been learnt. */
const struct code_site *site_find(frame_word place);
union site_step site_step(const struct code_site *site);

/* Walks end in the function that starts a thread, and are flagged when they pass through the one
 * that calls a signal handler. */
enum landmark { LANDMARK_THREAD_START, LANDMARK_HANDLER_CALL, LANDMARKS };
void unwind_set_landmark(enum landmark landmark, uintptr_t function);

/* The rest need the state lock. */

/* The module of this library, once any site has been learnt. */
extern INTERNAL module_id site_hidden_module;

INLINE bool site_module_is_hidden(module_id module)
{
	return module && module == site_hidden_module;
}

/* Finds or learns it. If there is no memory, the result holds only until the next call but one. */
const struct code_site *site_learn(frame_word place);
/* A walk has stepped out of the site. Until then, only the full walker passes it. */
void site_was_tried(const struct code_site *site, bool led_to_known_code);
/* Forgets the sites of modules that are no longer loaded. */
void unwind_forget_rules(void);
