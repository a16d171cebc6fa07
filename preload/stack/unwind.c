#include "preload/stack/unwind.h"

#include "preload/stack/cfi.h"

#include <signal.h>
#include <string.h>
#include <ucontext.h>

enum { PAGE = 4096 };
/* Above these bits a return address may carry a signature. */
#define PC_BITS ((UINT64_C(1) << 48) - 1)

#if defined __x86_64__
static const uint8_t sigreturn_code[] = {0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05};
#define SAVED(name) offsetof(ucontext_t, uc_mcontext.gregs[REG_##name])
enum { SAVED_PC = SAVED(RIP), SAVED_SP = SAVED(RSP), SAVED_FP = SAVED(RBP), SAVED_LINK = 0 };
#else
static const uint8_t sigreturn_code[] = {0x68, 0x11, 0x80, 0xd2, 0x01, 0, 0, 0xd4};
#define SAVED(name) (sizeof(siginfo_t) + offsetof(ucontext_t, uc_mcontext.name))
enum { SAVED_PC = SAVED(pc), SAVED_SP = SAVED(sp), SAVED_FP = SAVED(regs[29]) };
enum { SAVED_LINK = SAVED(regs[30]) };
#endif

enum site_flags {
	SITE_HIDDEN = 1,
	SITE_LAST = 2,
	SITE_HANDLER_CALL = 4,
	SITE_SIGRETURN = 8,
	SITE_DOUBTFUL =
		16, /* in no known function, as an address that is no return address would be */
};

/* What is known about one instruction. */
struct site {
	uintptr_t pc;
	struct cfi_rule rule;
	module_id module;
	uint16_t flags;
};

/* A register that is read from its slot only when a rule needs it, so that the many frames that
 * save fp as an ordinary register cost no check. */
struct lazy_register {
	enum { VALUE_UNKNOWN, VALUE_INITIAL, VALUE_IN_SLOT, VALUE_CHECKED } state;
	uintptr_t value; /* the slot's address while VALUE_IN_SLOT */
};

struct walker {
	struct walk *walk;
	uintptr_t pc, sp, readable_page;
	struct lazy_register fp, link;
	bool exact;
};

void (*unwind_replacement)(struct walk *walk, struct caller caller);

static struct site sites[2048];
static uintptr_t landmarks[LANDMARKS];
static struct walk the_walk;

void unwind_set_landmark(enum landmark landmark, uintptr_t function)
{
	STORE(landmarks[landmark], function);
}

void unwind_forget_rules(void)
{
	memset(sites, 0, sizeof sites);
}

static bool is_sigreturn(uintptr_t pc)
{
	return memory_is_readable(pc) && memory_is_readable(pc + sizeof sigreturn_code - 1) &&
	       memcmp((const void *)pc, sigreturn_code, sizeof sigreturn_code) == 0;
}

static const struct site *site_of(uintptr_t pc, bool exact)
{
	/* A call may be its function's last instruction. */
	uintptr_t within = pc - !exact, function = 0;
	struct site *site = &sites[mix_bits(within) % COUNT_OF(sites)];
	if (site->pc == within && site->module)
		return site;
	*site = (struct site){.pc = within, .module = module_containing(within)};
	if (!cfi_find(within, &site->rule, &function)) {
		site->rule.cfa.base = CFI_UNKNOWN;
		site->flags = SITE_DOUBTFUL;
	}
	if (!exact && is_sigreturn(pc))
		site->flags = SITE_SIGRETURN | SITE_HIDDEN;
#ifndef UNWIND_SHOWS_OWN_MODULE
	if (site->module && site->module == module_containing((uintptr_t)&the_walk))
		site->flags |= SITE_HIDDEN;
#endif
	if (function && function == LOAD(landmarks[LANDMARK_THREAD_START]))
		site->flags |= SITE_LAST;
	if (function && function == LOAD(landmarks[LANDMARK_HANDLER_CALL]))
		site->flags |= SITE_HANDLER_CALL;
	return site;
}

static bool add_frame(struct walk *walk, const struct site *site, uintptr_t pc, bool exact)
{
	if (site->flags & SITE_HANDLER_CALL && !(walk->flags & STACK_IN_HANDLER))
		walk->flags |=
			(uint16_t)(STACK_IN_HANDLER | walk->depth * STACK_HANDLER_DEPTH_UNIT);
	if (site->flags & SITE_HIDDEN)
		return !(site->flags & SITE_LAST);
	if (walk->depth == STACK_DEPTH_MOST) {
		walk->flags |= STACK_TRUNCATED;
		return false;
	}
	walk->frames[walk->depth++] = frame_of(pc, site->module) | (exact ? FRAME_EXACT : 0);
	return true;
}

bool walk_add_frame(struct walk *walk, uintptr_t return_address)
{
	uintptr_t pc = return_address & PC_BITS;
	return add_frame(walk, site_of(pc, false), pc, false);
}

/* Unwind tables can be wrong, and a fiber's first frame may lead anywhere. */
static bool load(struct walker *walker, uintptr_t address, uintptr_t *value)
{
	struct walk *walk = walker->walk;
	if (walk->slot_count == COUNT_OF(walk->slots)) {
		walk->flags |= STACK_TRUNCATED;
		return false;
	}
	if (address % sizeof *value ||
	    (address / PAGE != walker->readable_page && !memory_is_readable(address)))
		return false;
	walker->readable_page = address / PAGE;
	*value = *(const uintptr_t *)address;
	walk->slots[walk->slot_count++] = (struct stack_slot){(const uintptr_t *)address, *value};
	return true;
}

static bool use(struct walker *walker, struct lazy_register *lazy)
{
	if (lazy->state == VALUE_UNKNOWN ||
	    (lazy->state == VALUE_IN_SLOT && !load(walker, lazy->value, &lazy->value)))
		return false;
	walker->walk->needs_fp |= lazy->state == VALUE_INITIAL;
	lazy->state = VALUE_CHECKED;
	return true;
}

static uintptr_t plus(uintptr_t base, struct cfi_place place)
{
	return base + (uintptr_t)(intptr_t)place.offset;
}

static bool find_cfa(struct walker *walker, struct cfi_place place, uintptr_t *cfa)
{
	if (place.base == CFI_SP_PLUS) {
		*cfa = plus(walker->sp, place);
		return true;
	}
	if (place.base == CFI_UNKNOWN)
		return false;
	if (!use(walker, &walker->fp)) {
		walker->walk->flags |= STACK_TRUNCATED;
		return false;
	}
	*cfa = plus(walker->fp.value, place);
	return place.base == CFI_FP_PLUS || load(walker, *cfa, cfa);
}

static struct lazy_register follow(struct walker *walker, struct lazy_register now,
				   struct cfi_place place, uintptr_t cfa)
{
	if (place.base == CFI_UNCHANGED)
		return now;
	if (place.base == CFI_AT_CFA)
		return (struct lazy_register){VALUE_IN_SLOT, plus(cfa, place)};
	if (place.base == CFI_AT_FP && use(walker, &walker->fp))
		return (struct lazy_register){VALUE_IN_SLOT, plus(walker->fp.value, place)};
	return (struct lazy_register){VALUE_UNKNOWN, 0};
}

static bool step_out_of_function(struct walker *walker, const struct cfi_rule *rule)
{
	uintptr_t cfa;
	if (rule->return_address.base == CFI_UNKNOWN || !find_cfa(walker, rule->cfa, &cfa) ||
	    cfa < walker->sp)
		return false;
	struct lazy_register next = follow(walker, walker->link, rule->return_address, cfa);
	if (!use(walker, &next))
		return false;
	walker->fp = follow(walker, walker->fp, rule->fp, cfa);
	walker->link.state = VALUE_UNKNOWN;
	walker->pc = next.value;
	walker->sp = cfa;
	walker->exact = false;
	return true;
}

static bool step_out_of_signal(struct walker *walker)
{
	uintptr_t frame = walker->sp;
	walker->fp = (struct lazy_register){VALUE_IN_SLOT, frame + SAVED_FP};
	if (SAVED_LINK > 0)
		walker->link = (struct lazy_register){VALUE_IN_SLOT, frame + SAVED_LINK};
	walker->exact = true;
	return load(walker, frame + SAVED_PC, &walker->pc) &&
	       load(walker, frame + SAVED_SP, &walker->sp);
}

static struct walk *begin_walk(void)
{
	the_walk.depth = the_walk.flags = the_walk.slot_count = 0;
	the_walk.needs_fp = false;
	the_walk.repeatable = true;
	return &the_walk;
}

/* A fiber without exact unwind tables leads the walk past the top of its stack, into memory that
 * may be unmapped later. What is found there is no return address, and must not be read again. */
static bool has_left_the_stack(const struct walker *walker, uintptr_t page_before)
{
	return walker->readable_page != page_before &&
	       (walker->pc < PAGE ||
		(!walker->exact && site_of(walker->pc, false)->flags & SITE_DOUBTFUL));
}

static void walk_to_the_end(struct walker *walker)
{
	for (walker->pc &= PC_BITS; walker->pc >= PAGE;) {
		const struct site *site = site_of(walker->pc, walker->exact);
		uintptr_t page = (walker->sp - 1) / PAGE;
		uint16_t slots = walker->walk->slot_count;
		bool stepped =
			add_frame(walker->walk, site, walker->pc, walker->exact) &&
			(site->flags & SITE_SIGRETURN ? step_out_of_signal(walker)
						      : step_out_of_function(walker, &site->rule));
		walker->pc &= PC_BITS;
		if (!stepped || has_left_the_stack(walker, page)) {
			walker->walk->slot_count = slots;
			break;
		}
	}
}

const struct walk *unwind_from(struct caller caller)
{
	struct walker walker = {.walk = begin_walk(),
				.pc = caller.pc,
				.sp = caller.sp,
				.readable_page = (caller.sp - 1) / PAGE,
				.fp = {VALUE_INITIAL, caller.fp}};
	if (unwind_replacement)
		unwind_replacement(walker.walk, caller);
	else
		walk_to_the_end(&walker);
	return walker.walk;
}

stack_id unwind_sleeper(uintptr_t pc, uintptr_t sp)
{
	struct walker walker = {
		.walk = begin_walk(), .pc = pc, .sp = sp, .readable_page = UINTPTR_MAX};
	walk_to_the_end(&walker);
	return stack_intern(the_walk.frames, the_walk.depth, the_walk.flags);
}
