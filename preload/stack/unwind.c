#include "preload/stack/unwind.h"

#include "preload/base/state_lock.h"

enum value_state {
	VALUE_UNKNOWN,
	VALUE_AT_ENTRY, /* still what it was when the wrapper was called */
	VALUE_IN_SLOT,  /* the value is the address of the word that holds it */
	VALUE_KNOWN,
	VALUE_SKIPPED, /* a frame that skip_plain_frames passed may have saved it */
};

/* A register is read from its slot only when a rule needs it, so that a walk does not depend on
 * the many that functions merely save. */
struct lazy_register {
	uintptr_t value;
	enum value_state state;
};

struct walker {
	uintptr_t pc, sp;
	struct lazy_register saved[SAVED_REGISTERS], link;
	struct caller start;
	uintptr_t mapped_end, readable_page;
	uint64_t path;
	struct walk *walk;   /* where the frames go, if the state lock is held; else NULL */
	struct slots *slots; /* or NULL */
	bool exact;          /* pc is no return address */
	bool at_home;        /* it began on the thread's own stack */
	bool asleep;         /* the stack is another thread's */
	bool astray;         /* it may have reached frames that are no longer in use */
	bool met_new_site;   /* and could not learn it */
	bool may_skip;
	bool skipped_too_much; /* a rule needed a register that was skipped, and the walk is void */
};

void (*unwind_replacement)(struct walk *walk, struct caller caller);

static struct walk the_walk;

static bool add_frame(struct walk *walk, const struct code_site *site)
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
	walk->frames[walk->depth++] = site->frame;
	return true;
}

bool walk_add_frame(struct walk *walk, uintptr_t return_address)
{
	uintptr_t pc = frame_pc(strip_signature(return_address));
	return pc >= PAGE_BYTES && add_frame(walk, site_learn(pc));
}

static void flag_truncated(const struct walker *walker)
{
	if (walker->walk)
		walker->walk->flags |= STACK_TRUNCATED;
}

static void cannot_repeat(const struct walker *walker)
{
	if (walker->slots)
		walker->slots->incomplete = true;
}

static bool is_known_mapped(const struct walker *walker, uintptr_t address)
{
	return address >= walker->start.sp && address < walker->mapped_end;
}

INLINE bool is_readable(struct walker *walker, uintptr_t address)
{
	if (address % sizeof address)
		return false;
	if (is_known_mapped(walker, address) || address / PAGE_BYTES == walker->readable_page)
		return true;
	if (!memory_is_readable(address))
		return false;
	walker->readable_page = address / PAGE_BYTES;
	return true;
}

INLINE void note_slot(struct walker *walker, uintptr_t address)
{
	struct slots *slots = walker->slots;
	size_t offset = (address - walker->start.sp) / sizeof address;
	if (slots && slots->count < slots->room && is_known_mapped(walker, address) &&
	    offset <= UINT16_MAX)
		slots->offsets[slots->count++] = (uint16_t)offset;
	else
		cannot_repeat(walker);
}

INLINE bool load(struct walker *walker, uintptr_t address, uintptr_t *value)
{
	note_slot(walker, address);
	if (!is_readable(walker, address))
		return false;
	*value = stack_word(address);
	return true;
}

/* NULL where the stack ends, or if the site is new and the walker may not learn it. */
static const struct code_site *current_site(struct walker *walker)
{
	walker->pc = strip_signature(walker->pc);
	if (walker->pc < PAGE_BYTES || walker->pc != frame_pc(walker->pc))
		return NULL;
	frame_word place = walker->pc | (walker->exact ? FRAME_EXACT : 0);
	const struct code_site *site = walker->walk ? site_learn(place) : site_find(place);
	walker->met_new_site |= !site;
	return site;
}

static void recover_entry_registers(struct walker *walker);

static NOINLINE bool find_value(struct walker *walker, struct lazy_register *lazy)
{
	if (lazy->state == VALUE_AT_ENTRY && lazy == &walker->saved[REGISTER_FP]) {
		if (walker->slots)
			walker->slots->uses_fp = true;
		lazy->state = VALUE_KNOWN;
	}
	if (lazy->state == VALUE_AT_ENTRY)
		recover_entry_registers(walker);
	if (lazy->state == VALUE_IN_SLOT)
		lazy->state = load(walker, lazy->value, &lazy->value) ? VALUE_KNOWN : VALUE_UNKNOWN;
	walker->skipped_too_much |= lazy->state == VALUE_SKIPPED;
	return lazy->state == VALUE_KNOWN;
}

/* False if the register's value cannot be known. */
INLINE bool use(struct walker *walker, struct lazy_register *lazy)
{
	if (lazy->state == VALUE_IN_SLOT && !walker->slots &&
	    lazy->value % sizeof lazy->value == 0 && is_known_mapped(walker, lazy->value))
		*lazy = (struct lazy_register){stack_word(lazy->value), VALUE_KNOWN};
	return lazy->state == VALUE_KNOWN || find_value(walker, lazy);
}

static uintptr_t plus(uintptr_t base, struct cfi_place place)
{
	return base + (uintptr_t)(intptr_t)place.offset;
}

INLINE struct lazy_register follow(struct walker *walker, struct lazy_register now,
				   struct cfi_place place, uintptr_t cfa)
{
	if (place.base == CFI_UNCHANGED)
		return now;
	if (place.base == CFI_AT_CFA)
		return (struct lazy_register){plus(cfa, place), VALUE_IN_SLOT};
	if (place.base == CFI_UNKNOWN ||
	    (place.from != REGISTER_SP && !use(walker, &walker->saved[place.from])))
		return (struct lazy_register){0, VALUE_UNKNOWN};
	uintptr_t base = place.from == REGISTER_SP ? walker->sp : walker->saved[place.from].value;
	return (struct lazy_register){plus(base, place),
				      place.base == CFI_AT_REGISTER ? VALUE_IN_SLOT : VALUE_KNOWN};
}

/* With `doubtful`, it stays in the page: see path.c. */
static bool step_out_of_function(struct walker *walker, const struct cfi_rule *rule, bool doubtful)
{
	if (rule->return_address.base == CFI_UNKNOWN || rule->cfa.base == CFI_UNKNOWN)
		return false;
	struct lazy_register cfa = follow(walker, (struct lazy_register){0}, rule->cfa, 0);
	if (!use(walker, &cfa)) {
		flag_truncated(walker);
		return false;
	}
	cfa.value += rule->cfa.addend;
	struct lazy_register next = follow(walker, walker->link, rule->return_address, cfa.value);
	bool leaves_page = next.state == VALUE_IN_SLOT &&
			   next.value >= mapped_end((struct own_stack){0}, walker->sp);
	if (cfa.value < walker->sp || (doubtful && leaves_page) || !use(walker, &next))
		return false;
	/* Each rule speaks of the registers as they were before any of them changed. */
	struct lazy_register saved[SAVED_REGISTERS];
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		if (rule->saved[i].base != CFI_UNCHANGED)
			saved[i] = follow(walker, walker->saved[i], rule->saved[i], cfa.value);
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		if (rule->saved[i].base != CFI_UNCHANGED)
			walker->saved[i] = saved[i];
	walker->astray |= rule->cfa.from != REGISTER_SP && cfa.value - walker->sp > PAGE_BYTES &&
			  !is_known_mapped(walker, cfa.value - 1);
	walker->link.state = VALUE_UNKNOWN;
	walker->pc = next.value;
	walker->sp = cfa.value;
	walker->exact = false;
	return true;
}

static bool step_out_of_signal(struct walker *walker)
{
	static const uint16_t offsets[SAVED_REGISTERS] = {SIGNAL_FRAME_OFFSETS};
	uintptr_t frame = walker->sp;
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		walker->saved[i] = (struct lazy_register){frame + offsets[i], VALUE_IN_SLOT};
	if (SIGNAL_LINK > 0)
		walker->link = (struct lazy_register){frame + SIGNAL_LINK, VALUE_IN_SLOT};
	walker->exact = true;
	walker->astray |= !walker->at_home;
	return load(walker, frame + SIGNAL_PC, &walker->pc) &&
	       load(walker, frame + SIGNAL_SP, &walker->sp);
}

/* The wrappers note only fp, so that the usual call costs nothing. The others are found by walking
 * this library's own frames, from here up to the wrapper's caller. */
static NOINLINE void recover_entry_registers(struct walker *walker)
{
	enum { OWN_FRAMES_MOST = 32 };
	struct registers now = {0};
	registers_read(&now);
	struct walker own = {.pc = now.pc,
			     .sp = now.sp,
			     .start.sp = now.sp,
			     .mapped_end = walker->start.sp,
			     .readable_page = UINTPTR_MAX,
			     .walk = walker->walk,
			     .exact = true};
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		own.saved[i] = (struct lazy_register){now.saved[i], VALUE_KNOWN};
	for (int frames = 0; frames < OWN_FRAMES_MOST && own.sp < walker->start.sp; frames++) {
		const struct code_site *site = current_site(&own);
		/* A walk that has the lock comes here by other functions, and would not learn
		 * these. */
		if (!site && !own.walk && state_lock()) {
			own.walk = &the_walk;
			current_site(&own);
			own.walk = NULL;
			state_unlock();
			site = current_site(&own);
		}
		if (!site || !step_out_of_function(&own, &site->rule, false))
			break;
	}
	bool reached = own.sp == walker->start.sp &&
		       strip_signature(own.pc) == strip_signature(walker->start.pc);
	for (unsigned i = REGISTER_FP + 1; i < SAVED_REGISTERS; i++)
		if (walker->saved[i].state == VALUE_AT_ENTRY)
			walker->saved[i] = reached && use(&own, &own.saved[i])
						   ? own.saved[i]
						   : (struct lazy_register){0, VALUE_UNKNOWN};
	cannot_repeat(walker);
}

static bool ends_in_old_handler(const struct walker *walker, const struct code_site *site)
{
	if (!(site->flags & SITE_HANDLER_CALL) || walker->at_home || walker->asleep)
		return false;
	cannot_repeat(walker);
	return !path_handler_may_run();
}

static bool step_out(struct walker *walker, const struct code_site *site)
{
	if (site->flags & SITE_SIGRETURN)
		return step_out_of_signal(walker);
	bool doubtful = !walker->at_home && !walker->asleep && site_step(site).kind & STEP_DOUBTFUL;
	walker->astray |= doubtful;
	return step_out_of_function(walker, &site->rule, doubtful);
}

/* Moves on from the site, and returns the caller's. NULL at the end of the stack. */
static const struct code_site *advance(struct walker *walker, const struct code_site *site)
{
	walker->path = path_extend(walker->path, site_place(site), frame_module(site->frame));
	bool was_astray = walker->astray;
	uintptr_t page_end = mapped_end((struct own_stack){0}, walker->sp);
	bool stepped = !ends_in_old_handler(walker, site) &&
		       (!walker->walk || add_frame(walker->walk, site)) &&
		       !(site->flags & SITE_LAST) && step_out(walker, site);
	if (walker->skipped_too_much)
		return NULL;
	const struct code_site *next = stepped ? current_site(walker) : NULL;
	/* What a walk finds among frames that are no longer in use says nothing of a site. */
	bool led_to_known_code = next && !(next->flags & SITE_UNKNOWN_CODE);
	if (walker->walk && !walker->asleep && (!was_astray || site->flags & SITE_UNKNOWN_CODE))
		site_was_tried(site, led_to_known_code);
	/* It is probably no return address, but whatever lies above a fiber's stack. */
	bool stray = !led_to_known_code && !walker->at_home && !walker->asleep && !walker->exact &&
		     walker->sp > page_end;
	return stray ? NULL : next;
}

/* Does what `advance` would, far more cheaply, as long as a one-word step leads from a site
 * that is shown to another that has been tried. Of the saved registers it follows only fp. Returns
 * how many frames it passed. */
static unsigned skip_plain_frames(struct walker *walker, unsigned most)
{
	struct table_view steps = table_view(&site_steps);
	if (!walker->may_skip || walker->exact || !steps.entries)
		return 0;
	struct lazy_register *fp = &walker->saved[REGISTER_FP];
	union site_step step = {table_search(steps, walker->pc)};
	unsigned count = 0;
	for (; count < most && !(walker->walk && site_module_is_hidden(step.module)); count++) {
		if (step.kind != STEP_FROM_SP && !(step.kind == STEP_FROM_FP && use(walker, fp)))
			break;
		uintptr_t base = step.kind == STEP_FROM_SP ? walker->sp : fp->value;
		uintptr_t slot = base + step.return_address * sizeof slot;
		uintptr_t cfa = base + step.cfa * sizeof slot;
		if (base < walker->sp || slot % sizeof slot || !is_known_mapped(walker, slot) ||
		    !is_known_mapped(walker, cfa - 1))
			break;
		uintptr_t pc = strip_signature(stack_word(slot));
		union site_step next = {table_search(steps, pc)};
		if (next.kind == STEP_UNTRIED || next.kind == STEP_END)
			break;
		walker->path = path_extend(walker->path, walker->pc, step.module);
		if (walker->walk)
			walker->walk->frames[walker->walk->depth++] =
				frame_of(walker->pc, step.module);
		note_slot(walker, slot);
		if (step.fp_below)
			*fp = (struct lazy_register){slot - step.fp_below * sizeof slot,
						     VALUE_IN_SLOT};
		walker->pc = pc;
		walker->sp = cfa;
		step = next;
	}
	for (unsigned i = REGISTER_FP + 1; count > 0 && i < SAVED_REGISTERS; i++)
		walker->saved[i].state = VALUE_SKIPPED;
	return count;
}

static void walk_to_the_end(struct walker *walker)
{
	const struct code_site *site = current_site(walker);
	for (unsigned left = STACK_DEPTH_MOST; site && left > 0; left--) {
		unsigned skipped = skip_plain_frames(walker, left - 1);
		left -= skipped;
		if (!skipped || (site = current_site(walker)))
			site = advance(walker, site);
	}
	if (site)
		flag_truncated(walker);
}

static void begin(struct walker *walker, struct caller caller, struct own_stack own)
{
	*walker = (struct walker){.pc = caller.pc,
				  .sp = caller.sp,
				  .start = caller,
				  .mapped_end = mapped_end(own, caller.sp),
				  .readable_page = UINTPTR_MAX,
				  .path = PATH_EMPTY,
				  .at_home = own_stack_has(own, caller.sp)};
	for (unsigned i = 0; i < SAVED_REGISTERS; i++)
		walker->saved[i].state = VALUE_AT_ENTRY;
	walker->saved[REGISTER_FP].value = caller.fp;
}

static struct walk *begin_frames(void)
{
	the_walk.depth = the_walk.flags = 0;
	return &the_walk;
}

/* Few rules need any saved register but fp, so the first walk skips, and a second is rare. With
 * `keeps_frames`, which needs the state lock, the frames go to the_walk. */
static void walk_from(struct walker *walker, struct caller caller, struct own_stack own,
		      struct slots *slots, bool keeps_frames)
{
	bool may_skip = own_stack_has(own, caller.sp);
	do {
		begin(walker, caller, own);
		if (slots)
			*slots = (struct slots){.offsets = slots->offsets, .room = slots->room};
		walker->slots = slots;
		walker->walk = keeps_frames ? begin_frames() : NULL;
		walker->may_skip = may_skip;
		walk_to_the_end(walker);
		may_skip = false;
	} while (walker->skipped_too_much);
}

stack_id unwind_known(struct caller caller, struct own_stack own, struct slots *slots)
{
	if (unwind_replacement)
		return 0;
	struct walker walker;
	walk_from(&walker, caller, own, slots, false);
	return walker.met_new_site ? 0 : (stack_id)table_get(&path_stacks, walker.path);
}

/* They are less than a page, so their two ends tell whether all can be read. */
static void sample_words(struct walker *walker, uintptr_t from, uintptr_t to)
{
	if (from < to && is_readable(walker, from) && is_readable(walker, to - sizeof to))
		sample_add_words(from, to);
}

/* Adds the frame that the walker is in, and steps out of it. */
static bool sample_frame(struct walker *walker, const struct code_site *site)
{
	static struct registers values;
	uint32_t known = 0;
	for (unsigned i = 0; i < SAVED_REGISTERS; i++) {
		known |= (uint32_t)use(walker, &walker->saved[i]) << i;
		values.saved[i] = walker->saved[i].value;
	}
	uintptr_t sp = values.sp = walker->sp;
	if (!step_out(walker, site) || walker->astray ||
	    !sample_add_frame(&values, known, walker->sp))
		return false;
	uintptr_t cfa = walker->sp, edge = SAMPLED_AT_EACH_END * sizeof sp;
	bool large = cfa - sp > 2 * edge;
	sample_words(walker, sp, large ? sp + edge : cfa);
	if (large)
		sample_words(walker, cfa - edge, cfa);
	return true;
}

/* It ends at the first hidden frame, so that its frames are the stack's first ones. */
static const struct stack_sample *take_sample(struct walker *walker, const volatile void *lock)
{
	sample_begin((uintptr_t)lock, walker->sp);
	const struct code_site *site;
	while ((site = current_site(walker)) && !(site->flags & SITE_HIDDEN) &&
	       sample_frame(walker, site))
		continue;
	return sample_end();
}

stack_id unwind_new(struct caller caller, struct own_stack own, const volatile void *lock)
{
	static struct walker walker;
	struct walk *walk = &the_walk;
	if (unwind_replacement) {
		unwind_replacement(begin_frames(), caller);
		return stack_intern(walk->frames, walk->depth, walk->flags);
	}
	walk_from(&walker, caller, own, NULL, true);
	uint64_t path = walker.path;
	stack_id stack = stack_intern(walk->frames, walk->depth, walk->flags);
	if (stack && lock && !stack_sample(stack)) {
		begin(&walker, caller, own);
		walker.walk = walk;
		stack_set_sample(stack, take_sample(&walker, lock));
	}
	if (path)
		table_put(&path_stacks, path, stack);
	return stack;
}

stack_id unwind_sleeper(uintptr_t pc, uintptr_t sp)
{
	static struct walker walker;
	walker = (struct walker){.pc = pc,
				 .sp = sp,
				 .readable_page = UINTPTR_MAX,
				 .walk = begin_frames(),
				 .asleep = true};
	walk_to_the_end(&walker);
	return stack_intern(the_walk.frames, the_walk.depth, the_walk.flags);
}
