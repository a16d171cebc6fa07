/* The walker and the stack memory against libunwind. */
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

static struct stack_cache memory;
static unsigned captures, disagreements;
static stack_id last_stack;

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
	last_stack = stack_capture(&memory, caller);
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
	cr_assert(stack_cache_init(&memory));
	seed_random(8);
	for (int round = 0; round < 6000; round++)
		follow(random_below(ROUTES * ROUTES * ROUTES * ROUTES));
	cr_assert_geq(captures, 6000);
	cr_assert_eq(disagreements, 0);
	cr_assert(state_lockings > 1000 && state_lockings < captures * 3 / 4, "%u walks",
		  state_lockings);
}

Test(unwind, a_stack_is_walked_once_and_callers_are_told_apart)
{
	static volatile int rounds = 100;
	stack_id stacks[2] = {0};
	cr_assert(stack_cache_init(&memory));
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
	cr_assert(stack_cache_init(&memory));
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
	cr_assert(stack_cache_init(&memory));
	descend(100);
	cr_assert_not(stack_get(last_stack)->flags & STACK_TRUNCATED);
	descend(STACK_DEPTH_MOST);
	cr_assert(stack_get(last_stack)->flags & STACK_TRUNCATED);
	cr_assert_gt(stack_get(last_stack)->depth, STACK_DEPTH_MOST / 2 - 1);
}

Test(unwind, a_wild_stack_pointer_ends_the_walk)
{
	cr_assert(stack_cache_init(&memory));
	follow(0);
	uintptr_t pc = stack_pc(last_stack);
	cr_assert_eq(unwind_from((struct caller){pc, 1 << 13, 1 << 13})->depth, 1);
}

#endif
