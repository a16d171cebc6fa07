/* Stacks are whole and right, and things have their names. Built with several sets of flags. */
#include "config.h"

#include "tests/scenarios/harness/scenario.h"

#include <alloca.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <ucontext.h>
#include <unistd.h>

#define INVERSION WARNING("order-inversion")

static pthread_mutex_t ledger_lock, audit_lock;

FRAME static void post(void)
{
	OK(pthread_mutex_lock(&ledger_lock));
	release(&ledger_lock);
}

/* After this, a post under audit_lock is an inversion, and shows its stack. */
static void set_the_opposite_order(void)
{
	nest(&ledger_lock, &audit_lock);
	take(&audit_lock);
}

__attribute__((always_inline)) static inline void inlined_inner(void)
{
	post();
}

__attribute__((always_inline)) static inline void inlined_outer(void)
{
	inlined_inner();
}

SCENARIO(inlined_frames, INVERSION, STACK("post inlined_inner inlined_outer inlined_frames main"),
	 MATCHES("#0 +post +[^ ]*stacks.c:18"), SHOWS("mutex ledger_lock"), HIDES("liblockloop"),
	 HIDES("preload/"))
{
	set_the_opposite_order();
	inlined_outer();
}

#ifdef HAVE_LIBUNWIND
/* Privately loaded, it must leave libgcc's unwinder and the low descriptors to the program. */
SCENARIO(walked_by_libunwind, INVERSION, OPTIONS("unwinder=libunwind"),
	 STACK("post inlined_inner inlined_outer walked_by_libunwind main"), HIDES("liblockloop"))
{
	set_the_opposite_order();
	inlined_outer();
	CHECK(dlopen("libunwind.so.8", RTLD_LAZY | RTLD_NOLOAD) &&
	      !dlsym(RTLD_DEFAULT, "unw_backtrace"));
	CHECK(dup(STDERR_FILENO) == 3);
}
#endif

FRAME static void post_below_alloca(size_t size)
{
	volatile char *room = alloca(size);
	room[0] = 1;
	post();
	room[0] = 0;
}

SCENARIO(alloca_frames, INVERSION, STACK("post post_below_alloca alloca_frames main"))
{
	for (size_t size = 16; size < 100000; size *= 2)
		post_below_alloca(size);
	set_the_opposite_order();
	post_below_alloca(64);
}

/* The callers differ in nothing but their addresses, which they leave in the same slot. */
#define CALLER(name, call)                 \
	FRAME static void name(void)       \
	{                                  \
		static volatile int calls; \
		call;                      \
		calls++;                   \
	}

CALLER(helper, post())
CALLER(innocent, helper())
CALLER(guilty, helper())

SCENARIO(same_pc_and_sp_from_another_caller, INVERSION, STACK("post helper guilty"),
	 HIDES("innocent"))
{
	innocent();
	innocent();
	set_the_opposite_order();
	guilty();
}

/* Room that is never written keeps the return addresses of earlier, deeper calls. */
FRAME static void post_at_depth(const char *depth)
{
	volatile char *room = alloca((size_t)((char *)__builtin_frame_address(0) - depth));
	post();
	room[0] = 0;
}

static const char *common_depth;
CALLER(near_caller, post_at_depth(common_depth))
CALLER(far_caller, near_caller())
CALLER(farther_caller, far_caller())

SCENARIO(same_pc_and_sp_over_stale_slots, INVERSION,
	 STACK("post post_at_depth near_caller same_pc_and_sp_over_stale_slots"),
	 HIDES("far_caller"))
{
	common_depth = (char *)__builtin_frame_address(0) - 4096;
	set_the_opposite_order();
	release(&audit_lock);
	farther_caller();
	OK(pthread_mutex_trylock(&audit_lock));
	near_caller();
}

FRAME static void descend(int levels)
{
	if (levels > 0)
		descend(levels - 1);
	else
		post();
	__asm__ volatile("");
}

SCENARIO(a_deep_stack, INVERSION, STACK("descend descend a_deep_stack main"))
{
	set_the_opposite_order();
	descend(50);
}

SCENARIO(too_deep_a_stack_says_so, INVERSION, LOGS("\"truncated\":true"))
{
	set_the_opposite_order();
	descend(3000);
}

static int compare_and_post(const void *one, const void *other)
{
	post();
	return *(const char *)one - *(const char *)other;
}

SCENARIO(through_the_c_library, INVERSION,
	 MATCHES("compare_and_post.*#[0-9]+ +through_the_c_library +[^ ]*stacks.c"))
{
	char letters[] = "ba";
	set_the_opposite_order();
	qsort(letters, 2, 1, compare_and_post);
}

SCENARIO(on_a_fiber, INVERSION, STACK("post helper guilty"))
{
	static ucontext_t home, fiber;
	set_the_opposite_order();
	OK(getcontext(&fiber));
	fiber.uc_stack = (stack_t){.ss_sp = shared_memory(1 << 16), .ss_size = 1 << 16};
	fiber.uc_link = &home;
	makecontext(&fiber, guilty, 0);
	OK(swapcontext(&home, &fiber));
}

static struct {
	char header[0x40];
	pthread_mutex_t lock;
} table;

SCENARIO(a_lock_within_a_variable, INVERSION, SHOWS("mutex table.lock"))
{
	nest(&table.lock, &audit_lock);
	nest(&audit_lock, &table.lock);
}

SCENARIO(a_lock_with_no_name, INVERSION, SHOWS("takes mutex local while"))
{
	pthread_mutex_t local = PTHREAD_MUTEX_INITIALIZER;
	nest(&local, &audit_lock);
	nest(&audit_lock, &local);
}

static void teller(void)
{
	OK(pthread_setname_np(pthread_self(), "teller-1"));
	nest(&ledger_lock, &audit_lock);
}

FRAME static void hire_a_teller(void)
{
	run_in_thread(teller);
}

SCENARIO(a_thread_that_has_ended, INVERSION, SHOWS("\"teller-1\" takes"),
	 MATCHES("\"teller-1\".* was created by.*hire_a_teller"))
{
	hire_a_teller();
	nest(&audit_lock, &ledger_lock);
}

static void order_and_idle(void)
{
	nest(&ledger_lock, &audit_lock);
	reach_stage(1);
	sleep_for_ever();
}

SCENARIO(a_thread_named_by_another, INVERSION, SHOWS("\"named later\" takes"))
{
	struct actor actor = spawn(order_and_idle);
	await_stage(1);
	OK(pthread_setname_np(actor.thread, "named later"));
	nest(&audit_lock, &ledger_lock);
}
