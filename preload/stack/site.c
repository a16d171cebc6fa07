#include "preload/stack/site.h"

#include "preload/base/arena.h"

#include <string.h>

struct table site_steps;
module_id site_hidden_module;

static struct table sites;
static uintptr_t landmarks[LANDMARKS];
static struct code_site *spare_sites;
/* One for each module that has sites; module 0 stands for all other memory. */
static struct vector site_lists;

struct site_list {
	struct code_site *first;
	module_id module;
};

void unwind_set_landmark(enum landmark landmark, uintptr_t function)
{
	STORE(landmarks[landmark], function);
}

const struct code_site *site_find(frame_word place)
{
	return (const struct code_site *)table_get(&sites, place);
}

union site_step site_step(const struct code_site *site)
{
	return (union site_step){table_get(&site_steps, site_place(site))};
}

static bool is_sigreturn(uintptr_t pc)
{
	static const uint8_t code[] = {SIGRETURN_CODE};
	return memory_is_readable(pc) && memory_is_readable(pc + sizeof code - 1) &&
	       memcmp((const void *)pc, code, sizeof code) == 0;
}

static void describe(struct code_site *site, frame_word place)
{
	/* A call may be its function's last instruction. */
	bool exact = place & FRAME_EXACT;
	uintptr_t pc = frame_pc(place), within = pc - !exact, function = 0;
	module_id module = module_containing(within);
	*site = (struct code_site){.frame = place | frame_of(0, module)};
	if (!cfi_find(within, &site->rule, &function)) {
		site->rule.cfa.base = CFI_UNKNOWN;
		site->flags = SITE_UNKNOWN_CODE;
	}
	/* A signal returns to code whose tables say so, or that has none. */
	if (!exact && (site->flags || site->rule.is_signal_frame) && is_sigreturn(pc))
		site->flags = SITE_SIGRETURN | SITE_HIDDEN;
#ifndef UNWIND_SHOWS_OWN_MODULE
	if (!site_hidden_module)
		site_hidden_module = module_containing((uintptr_t)&sites);
#endif
	if (site_module_is_hidden(module))
		site->flags |= SITE_HIDDEN;
	if (function && function == LOAD(landmarks[LANDMARK_THREAD_START]))
		site->flags |= SITE_LAST;
	if (function && function == LOAD(landmarks[LANDMARK_HANDLER_CALL]))
		site->flags |= SITE_HANDLER_CALL;
}

static struct site_list *list_of(module_id module)
{
	struct site_list *lists = site_lists.items;
	for (size_t i = 0; i < site_lists.count; i++)
		if (lists[i].module == module)
			return &lists[i];
	struct site_list *list = vector_push(&site_lists, sizeof *list);
	if (list)
		*list = (struct site_list){NULL, module};
	return list;
}

static struct code_site *take_site(void)
{
	struct code_site *site = spare_sites;
	if (!site)
		return arena_keep(sizeof *site);
	spare_sites = site->next;
	return site;
}

const struct code_site *site_learn(frame_word place)
{
	static struct code_site scratch[2];
	static unsigned turn;
	const struct code_site *known = site_find(place);
	if (known)
		return known;
	struct code_site *found = &scratch[turn++ % COUNT_OF(scratch)];
	describe(found, place);
	struct site_list *list = list_of(frame_module(found->frame));
	struct code_site *site = list ? take_site() : NULL;
	if (!site)
		return found;
	*site = *found;
	site->next = list->first;
	list->first = site;
	table_put(&sites, place, (uintptr_t)site);
	return site;
}

static bool fits_words(int64_t bytes, int64_t most)
{
	return bytes >= 0 && bytes % 8 == 0 && bytes / 8 <= most;
}

static union site_step step_of_rule(const struct cfi_rule *rule)
{
	struct cfi_place cfa = rule->cfa, to = rule->return_address, fp = rule->saved[REGISTER_FP];
	if (cfa.base == CFI_UNKNOWN || to.base == CFI_UNKNOWN)
		return (union site_step){.kind = STEP_END};
	int64_t return_address = (int64_t)cfa.offset + to.offset;
	int64_t fp_below = fp.base == CFI_AT_CFA ? (int64_t)to.offset - fp.offset : 0;
	bool from_sp = cfa.from == REGISTER_SP;
	if (cfa.base != CFI_REGISTER_PLUS || (!from_sp && cfa.from != REGISTER_FP) ||
	    !fits_words(cfa.offset, UINT16_MAX) || to.base != CFI_AT_CFA || to.offset >= 0 ||
	    (RETURN_ADDRESS_ENDS_FRAME && to.offset != -8) ||
	    !fits_words(return_address, UINT16_MAX) || !fits_words(fp_below, UINT8_MAX) ||
	    fp_below > return_address || (fp.base != CFI_UNCHANGED && !fp_below))
		return (union site_step){.kind = STEP_BY_RULE};
	return (union site_step){.return_address = (uint16_t)(return_address / 8),
				 .cfa = (uint16_t)(cfa.offset / 8),
				 .kind = from_sp ? STEP_FROM_SP : STEP_FROM_FP,
				 .fp_below = (uint8_t)(fp_below / 8)};
}

void site_was_tried(const struct code_site *site, bool led_to_known_code)
{
	if (led_to_known_code && site_step(site).word)
		return;
	union site_step step = step_of_rule(&site->rule);
	if (site->flags & SITE_LAST)
		step.kind = STEP_END;
	else if (site->flags & SITE_HANDLER_CALL)
		step.kind = STEP_HANDLER_CALL;
	else if (site->flags & SITE_SIGRETURN)
		step.kind = STEP_BY_RULE;
	else if (step.kind != STEP_END &&
		 (!led_to_known_code || site_step(site).kind & STEP_DOUBTFUL))
		step.kind |= STEP_DOUBTFUL;
	step.module = frame_module(site->frame);
	if (site == site_find(site_place(site)))
		table_put(&site_steps, site_place(site), step.word);
}

/* No thread is running in a module that is gone, so none is reading its sites. */
static void forget_list(const struct site_list *list)
{
	for (struct code_site *site = list->first, *next; site; site = next) {
		next = site->next;
		table_put(&site_steps, site_place(site), 0);
		table_put(&sites, site_place(site), 0);
		site->next = spare_sites;
		spare_sites = site;
	}
}

void unwind_forget_rules(void)
{
	struct site_list *lists = site_lists.items;
	for (size_t i = site_lists.count; i-- > 0;) {
		if (!lists[i].module || module_get(lists[i].module)->loaded)
			continue;
		forget_list(&lists[i]);
		lists[i] = lists[--site_lists.count];
	}
}
