/* The walkers and the stack cache against libunwind. */
#include "config.h"

#include "preload/stack/stack_cache.h"
#include "tests/unit/unit.h"

#ifdef HAVE_LIBUNWIND

#define UNW_LOCAL_ONLY
#include <alloca.h>
#include <libunwind.h>
#include <signal.h>
#include <stdlib.h>

UNIT_SUITE(unwind);

#define KEEP_FRAME(pointer) __asm__ volatile("" : : "r"(pointer) : "memory")

static struct stack_cache cache;
static unsigned captures, disagreements;
static stack_id last_stack;
static const void *lock_taken;
static bool was_recalled, was_followed;

static bool libunwind_agrees(const struct stack *stack, uintptr_t first_pc)
{
	unw_context_t context;
	unw_cursor_t cursor;
	uint16_t matched = 0;
	unw_getcontext(&context);
	unw_init_local(&cursor, &context);
	for (bool reached = false; unw_step(&cursor) > 0 && matched < STACK_DEPTH_MOST;) {
		unw_word_t pc;
		unw_get_reg(&cursor, UNW_REG_IP, &pc);
		reached |= pc == first_pc;
		if (!reached)
			continue;
		/* The walker hides the stub that returns from a signal. */
		if (matched < stack->depth && frame_pc(stack->frames[matched]) == pc)
			matched++;
		else if (matched == stack->depth || !(stack->frames[matched] & FRAME_EXACT))
			return false;
	}
	return matched == stack->depth && matched > 0;
}

static NOINLINE void capture(void)
{
	struct caller caller = CALLER;
	was_recalled = stack_recall(&cache, caller);
	was_followed = path_follow(&caller, cache.own).stack;
	last_stack = stack_capture_for(&cache, caller, lock_taken);
	captures++;
	disagreements += !libunwind_agrees(stack_get(last_stack), caller.pc);
}

/* Each digit of the route, in base ROUTES, picks the next kind of frame. */
enum { ROUTES = 7 };
static void follow(uint64_t route);

static NOINLINE void left(uint64_t route)
{
	follow(route);
	KEEP_FRAME(1);
}

static NOINLINE void right(uint64_t route)
{
	follow(route);
	KEEP_FRAME(2);
}

/* Different sizes in two such frames add up to one sp, and leave stale return addresses between. */
static NOINLINE void grown(uint64_t route, size_t size)
{
	void *room = alloca(size);
	follow(route);
	KEEP_FRAME(room);
}

static NOINLINE void realigned(uint64_t route, size_t size)
{
	_Alignas(64) char block[64];
	char room[size];
	follow(route);
	KEEP_FRAME(block);
	KEEP_FRAME(room);
}

static int compare(const void *route, const void *other)
{
	(void)other;
	follow(*(const uint64_t *)route);
	return 0;
}

static NOINLINE void through_libc(uint64_t route)
{
	uint64_t items[] = {route, route};
	qsort(items, 2, sizeof *items, compare);
	KEEP_FRAME(items);
}

static void follow(uint64_t route)
{
	uint64_t turn = route % ROUTES, rest = route / ROUTES;
	if (route == 0)
		capture();
	else if (turn < 2)
		(turn ? left : right)(rest);
	else if (turn < 5)
		grown(rest, 256 * turn);
	else if (turn == 5)
		realigned(rest, 16 + rest % 3 * 64);
	else
		through_libc(rest);
	KEEP_FRAME(0);
}

Test(unwind, walked_and_remembered_stacks_are_the_true_ones)
{
	cr_assert(stack_cache_init(&cache));
	seed_random(8);
	unsigned recalled = 0, followed = 0;
	for (int round = 0; round < 6000; round++) {
		follow(random_below(ROUTES * ROUTES * ROUTES * ROUTES));
		recalled += was_recalled;
		followed += was_followed && !was_recalled;
	}
	cr_assert_geq(captures, 6000);
	cr_assert_eq(disagreements, 0);
	cr_assert(state_lockings > 500 && state_lockings < captures / 4, "%u walks",
		  state_lockings);
	cr_assert(recalled > 300 && followed > 300, "%u recalled, %u followed", recalled, followed);
}

Test(unwind, a_stack_is_walked_once_and_callers_are_told_apart)
{
	static volatile int rounds = 100;
	stack_id stacks[2] = {0};
	cr_assert(stack_cache_init(&cache));
	for (int round = 0; round < rounds; round++) {
		follow(ROUTES + (uint64_t)round % 2);
		stacks[round % 2] = last_stack;
	}
	cr_assert_eq(state_lockings, 2);
	cr_assert_neq(stacks[0], stacks[1]);
}

static void on_signal(int number)
{
	(void)number;
	follow(ROUTES + 3);
}

Test(unwind, passes_through_a_signal_on_another_stack)
{
	static char other[1 << 18];
	stack_t before;
	cr_assert(stack_cache_init(&cache));
	sigaltstack(&(stack_t){.ss_sp = other, .ss_size = sizeof other}, &before);
	sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK},
		  NULL);
	raise(SIGUSR1);
	sigaltstack(&before, NULL);
	cr_assert(captures == 1 && disagreements == 0);
}

static NOINLINE void descend(int depth)
{
	if (depth > 0)
		descend(depth - 1);
	else
		capture();
	KEEP_FRAME(0);
}

Test(unwind, a_stack_past_the_limit_says_that_it_is_cut)
{
	cr_assert(stack_cache_init(&cache));
	descend(100);
	cr_assert_not(stack_get(last_stack)->flags & STACK_TRUNCATED);
	descend(STACK_DEPTH_MOST);
	cr_assert(stack_get(last_stack)->flags & STACK_TRUNCATED);
	cr_assert_gt(stack_get(last_stack)->depth, STACK_DEPTH_MOST / 2 - 1);
}

Test(unwind, a_wild_stack_pointer_ends_the_walk)
{
	cr_assert(stack_cache_init(&cache));
	follow(0);
	uintptr_t pc = stack_pc(last_stack);
	stack_id wild = unwind_new((struct caller){pc, 1 << 13, 1 << 13}, cache.own, NULL);
	cr_assert_eq(stack_get(wild)->depth, 1);
}

static NOINLINE void branch(unsigned path);
#define BRANCH(name, mark)                       \
	static NOINLINE void name(unsigned path) \
	{                                        \
		branch(path);                    \
		KEEP_FRAME(mark);                \
	}
BRANCH(this_way, 3)
BRANCH(that_way, 4)

static NOINLINE void branch(unsigned path)
{
	if (path > 1)
		(path & 1 ? this_way : that_way)(path >> 1);
	else
		capture();
	KEEP_FRAME(0);
}

Test(unwind, many_paths_to_one_pc_and_sp_are_known_without_the_lock)
{
	enum { PATHS = 512 };
	static stack_id stacks[PATHS];
	static volatile unsigned calls = 3 * PATHS;
	cr_assert(stack_cache_init(&cache));
	unsigned wrong = 0, lockings = 0;
	for (unsigned call = 0; call < calls; call++) {
		stack_id *expected = &stacks[call % PATHS];
		unsigned before = state_lockings;
		branch(PATHS + call % PATHS);
		lockings += *expected ? state_lockings - before : 0;
		wrong += *expected && *expected != last_stack;
		*expected = last_stack;
	}
	cr_assert(wrong == 0 && disagreements == 0);
	cr_assert_eq(lockings, 0);
}

Test(unwind, a_stack_that_becomes_common_takes_the_place_of_others)
{
	static volatile unsigned calls = 5000;
	cr_assert(stack_cache_init(&cache));
	for (unsigned call = 0; call < calls; call++)
		branch(64 + (call < 128 ? call / 2 : 63));
	cr_assert(was_recalled && disagreements == 0);
}

Test(unwind, a_full_cache_grows_and_stays_right)
{
	static volatile int calls = 1200;
	cr_assert(stack_cache_init(&cache));
	uint32_t first_mask = cache.mask;
	for (int call = 0; call < calls; call++)
		descend(call % 100);
	cr_assert(cache.mask > first_mask && was_recalled && disagreements == 0);
}

Test(unwind, a_known_path_needs_no_lock_in_a_new_cache)
{
	static volatile int rounds = 2;
	for (int round = 0; round < rounds; round++) {
		cr_assert(stack_cache_init(&cache));
		branch(9);
	}
	cr_assert(!was_recalled && was_followed && state_lockings == 1);
}

static bool sample_has(const struct stack_sample *sample, unsigned frame, enum sample_kind kind,
		       const void *pointer)
{
	for (unsigned i = 0; i < sample->value_count; i++)
		if (sample->values[i].frame == frame && sample->values[i].kind == kind &&
		    sample_value_of(sample, sample->values[i]) == (uintptr_t)pointer)
			return true;
	return false;
}

static char object[3 * SAMPLE_REACH], *const middle = object + 3 * SAMPLE_REACH / 2;

/* In the frame itself, which a sanitizer would move them out of. */
static NOINLINE __attribute__((no_sanitize_address)) void keep_pointers(int near_ones)
{
	const char *volatile words[60] = {object, middle + 8};
	for (int i = 0; i < near_ones; i++)
		words[2 + i] = middle - 8 * (i + 1);
	capture();
	KEEP_FRAME(words[0]);
}

Test(unwind, a_sample_keeps_the_words_that_point_nearest_below_the_lock)
{
	cr_assert(stack_cache_init(&cache));
	keep_pointers(0);
	cr_assert_null(stack_sample(last_stack));
	lock_taken = middle;
	keep_pointers(50);
	const struct stack_sample *sample = stack_sample(last_stack);
	cr_assert(sample && sample->lock == (uintptr_t)middle && sample->frame_count > 1);
	cr_assert(sample_has(sample, 0, SAMPLE_WORD, middle - 8));
	cr_assert_not(sample_has(sample, 0, SAMPLE_WORD, middle - 8 * 50));
	cr_assert_not(sample_has(sample, 0, SAMPLE_WORD, middle + 8));
	cr_assert_not(sample_has(sample, 0, SAMPLE_WORD, object));
	cr_assert_gt(sample_frame_cfa(sample, 0) - sample_frame_sp(sample, 0), 60 * sizeof(void *));
}

#ifdef __x86_64__
/* Calls a function from a frame that is based on the register, with `kept` in r15. */
#define THROUGH(base)                                                                        \
	void through_##base(void (*function)(void), const void *kept);                       \
	__asm__(".pushsection .text\n"                                                       \
		"through_" #base ": .cfi_startproc\n"                                        \
		"push %" #base "; .cfi_adjust_cfa_offset 8; .cfi_rel_offset %" #base ", 0\n" \
		"push %r15; .cfi_adjust_cfa_offset 8; .cfi_rel_offset %r15, 0\n"             \
		"mov %rsp, %" #base "; .cfi_def_cfa_register %" #base "\n"                   \
		"and $-64, %rsp; mov %rsi, %r15; call *%rdi\n"                               \
		"mov %" #base ", %rsp; pop %r15; pop %" #base "; ret\n"                      \
		".cfi_endproc; .popsection")
THROUGH(rbx);
THROUGH(r12);
THROUGH(r14);

static void capture_below(void)
{
	branch(5);
}

Test(unwind, passes_frames_that_are_based_on_any_saved_register)
{
	void (*const throughs[])(void (*)(void), const void *) = {through_rbx, through_r12,
								  through_r14};
	static volatile unsigned calls = 60;
	unsigned lockings = 0;
	cr_assert(stack_cache_init(&cache));
	for (unsigned call = 0; call < calls; call++) {
		lockings = call <= calls / 2 ? state_lockings : lockings;
		throughs[call % 3](call % 2 ? capture : capture_below, NULL);
	}
	cr_assert_eq(disagreements, 0);
	cr_assert_eq(state_lockings, lockings);
}

Test(unwind, a_sample_has_the_registers_of_the_wrappers_caller)
{
	cr_assert(stack_cache_init(&cache));
	lock_taken = middle;
	through_rbx(capture, middle - 40);
	cr_assert(sample_has(stack_sample(last_stack), 0, SAMPLE_REGISTER, middle - 40));
}
#endif

#endif
