/* The scenarios that every type of lock must pass. A file includes this once for each type, after
 * defining, in C or C++:
 *
 *	NAMED(x)     x with a prefix for this type
 *	TYPE         the lock's type, and TYPE_NAME, what reports call it
 *	FAMILY       its word for the option `ignore`
 *	MAKE, TAKE, TRY, GIVE, END   its operations, on a pointer
 *	BUILT_ON_PTHREADS            if its inner pthread lock is seen when the family is ignored */
#include "tests/scenarios/harness/scenario.h"

#include <sched.h>

/* For a library that causes a notice whatever is done with it. */
#ifndef QUIET
#define QUIET SILENT
#define NOTICES
#endif

/* Expands NAMED before SCENARIO pastes the name. */
#define TYPE_SCENARIO(name, ...) SCENARIO(name, __VA_ARGS__)

static union {
	char bytes[sizeof(TYPE)];
	void *aligned;
} NAMED(first), NAMED(second);
static pthread_mutex_t NAMED(one), NAMED(other);

#define FIRST ((TYPE *)(void *)&NAMED(first))
#define SECOND ((TYPE *)(void *)&NAMED(second))

static void NAMED(make)(void)
{
	MAKE(FIRST);
	MAKE(SECOND);
}

static FRAME void NAMED(nest)(TYPE *outer, TYPE *inner)
{
	TAKE(outer);
	TAKE(inner);
	GIVE(inner);
	GIVE(outer);
}

static void NAMED(backwards)(void)
{
	NAMED(nest)(SECOND, FIRST);
}

/* Twice, since a stack that is known takes another path. */
TYPE_SCENARIO(NAMED(opposite_orders), WARNING("order-inversion"), SHOWS("takes " TYPE_NAME " "),
	      MATCHES("_first.*_second"), HIDES("takes mutex") NOTICES)
{
	NAMED(make)();
	for (volatile int i = 0; i < 2; i++)
		NAMED(nest)(FIRST, SECOND);
	run_in_thread(NAMED(backwards));
}

TYPE_SCENARIO(NAMED(ignored), OPTIONS("ignore=" FAMILY), SILENT)
{
	NAMED(make)();
	TAKE(FIRST);
	take(&NAMED(one));
	release(&NAMED(one));
	GIVE(FIRST);
	take(&NAMED(one));
	CHECK(TRY(FIRST));
	GIVE(FIRST);
#ifndef BUILT_ON_PTHREADS
	TAKE(FIRST);
	GIVE(FIRST);
#endif
	release(&NAMED(one));
}

TYPE_SCENARIO(NAMED(as_a_gate), QUIET)
{
	NAMED(make)();
	TAKE(FIRST);
	nest(&NAMED(one), &NAMED(other));
	GIVE(FIRST);
	TAKE(FIRST);
	nest(&NAMED(other), &NAMED(one));
	GIVE(FIRST);
}

TYPE_SCENARIO(NAMED(tried_out_of_order), QUIET)
{
	NAMED(make)();
	NAMED(nest)(FIRST, SECOND);
	TAKE(SECOND);
	CHECK(TRY(FIRST));
	GIVE(FIRST);
	GIVE(SECOND);
}

TYPE_SCENARIO(NAMED(at_a_reused_address), QUIET)
{
	NAMED(make)();
	for (volatile int i = 0; i < 3; i++) {
		NAMED(nest)(i % 2 ? SECOND : FIRST, i % 2 ? FIRST : SECOND);
		END(FIRST);
		MAKE(FIRST);
	}
}

static void NAMED(count)(void)
{
	static volatile int inside;
	for (int i = 0; i < 2000; i++) {
		TAKE(FIRST);
		CHECK(++inside == 1);
		if (i % 200 == 0)
			sched_yield();
		inside--;
		GIVE(FIRST);
	}
}

TYPE_SCENARIO(NAMED(contended), QUIET)
{
	NAMED(make)();
	run_together(NAMED(count), NAMED(count));
}

static void NAMED(cross)(TYPE *outer, TYPE *inner)
{
	TAKE(outer);
	meet(2);
	TAKE(inner);
}

static void NAMED(cross_backwards)(void)
{
	NAMED(cross)(SECOND, FIRST);
}

static void NAMED(cross_forwards)(void)
{
	NAMED(cross)(FIRST, SECOND);
}

/* The main thread keeps running, so only the holders prove the deadlock. */
TYPE_SCENARIO(NAMED(deadlock), HANGS, ERROR("deadlock"), SHOWS("waits for " TYPE_NAME " ") NOTICES)
{
	NAMED(make)();
	spawn(NAMED(cross_forwards));
	spawn(NAMED(cross_backwards));
	await_stage(1);
}

#undef FIRST
#undef SECOND
#undef NAMED
#undef TYPE
#undef TYPE_NAME
#undef MAKE
#undef TAKE
#undef TRY
#undef GIVE
#undef END
#undef BUILT_ON_PTHREADS
