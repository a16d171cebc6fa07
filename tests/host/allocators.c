/* jemalloc and tcmalloc, preloaded before and after the library. */
#include "tests/host/host.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdlib.h>

#define LIBRARY BUILD_DIR "/.libs/liblockloop.so"
#define BEFORE(allocator) ENVIRONMENT("LD_PRELOAD=" allocator ":" LIBRARY)
#define AFTER(allocator) ENVIRONMENT("LD_PRELOAD=" LIBRARY ":" allocator)
#define JEMALLOC "libjemalloc.so.2"
#define TCMALLOC "libtcmalloc_minimal.so.4"
#define BOTH_FINDINGS NAMED_INVERSION, ERROR("bad-unlock"), STACK("unlock_a_free_mutex misbehave")

static void *allocator_symbol(const char *name)
{
	void *symbol = dlsym(RTLD_DEFAULT, name);
	if (!symbol)
		scenario_skip("the allocator is not installed");
	return symbol;
}

static void allocate_much(void)
{
	static void *_Atomic blocks[256];
	for (size_t i = 0; i < 5000; i++)
		free(atomic_exchange(&blocks[i * 7 % COUNT_OF(blocks)], malloc(i * i % 70000 + 1)));
}

static void allocate_in_threads(void)
{
	for (int i = 0; i < 5; i++)
		run_together(allocate_much, allocate_much);
}

static FRAME void misbehave(void)
{
	static atomic_bool done;
	if (!atomic_exchange(&done, true))
		unlock_a_free_mutex();
}

typedef void *extent_maker(void *hooks, void *address, size_t size, size_t alignment, bool *zero,
			   bool *commit, unsigned arena);
static struct extent_hooks {
	extent_maker *make;
	void *others[8];
} * usual_hooks, own_hooks;

static void *make_extent(void *hooks, void *address, size_t size, size_t alignment, bool *zero,
			 bool *commit, unsigned arena)
{
	misbehave();
	return usual_hooks->make(hooks, address, size, alignment, zero, commit, arena);
}

/* jemalloc calls the hook with its own locks held. */
static void use_jemalloc(void)
{
	int (*control)(const char *, void *, size_t *, void *, size_t) =
		allocator_symbol("mallctl");
	allocate_in_threads();
	invert();

	struct extent_hooks *hooks = &own_hooks;
	size_t size = sizeof(void *), index_size = sizeof(unsigned);
	unsigned arena;
	OK(control("arena.0.extent_hooks", (void *)&usual_hooks, &size, NULL, 0));
	own_hooks = *usual_hooks;
	own_hooks.make = make_extent;
	OK(control("arenas.create", &arena, &index_size, (void *)&hooks, size));

	struct actor busy = spawn(allocate_in_threads);
	for (int i = 0; i < 10; i++)
		CHECK(reap(spawn_process(allocate_much)) == 0);
	join(busy);
}

static void on_allocation(const void *block, size_t size)
{
	(void)block, (void)size;
	misbehave();
}

static void use_tcmalloc(void)
{
	int (*add_hook)(void (*)(const void *, size_t)) = allocator_symbol("MallocHook_AddNewHook");
	CHECK(add_hook(on_allocation));
	allocate_in_threads();
	invert();
	CHECK(reap(spawn_process(allocate_much)) == 0);
}

SCENARIO(jemalloc_first, BEFORE(JEMALLOC), BOTH_FINDINGS)
{
	use_jemalloc();
}

SCENARIO(jemalloc_last, AFTER(JEMALLOC), BOTH_FINDINGS)
{
	use_jemalloc();
}

SCENARIO(tcmalloc_first, BEFORE(TCMALLOC), BOTH_FINDINGS)
{
	use_tcmalloc();
}

SCENARIO(tcmalloc_last, AFTER(TCMALLOC), BOTH_FINDINGS)
{
	use_tcmalloc();
}
