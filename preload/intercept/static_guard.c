/* Watches the guards of C++ statics (Itanium C++ ABI, section 3.3.3).
 *
 * The ABI fixes only the first byte. The runtimes disagree about the rest, and libc++abi's waiters
 * sleep on a cond that only its own code signals. So every call is passed on to the runtime that it
 * would have reached. dlsym cannot find that: it does not see a runtime that a plug-in loaded
 * privately, and it takes the loader lock, which a thread that waits for this static may hold. */
#include "preload/base/dynamic.h"
#include "preload/base/settings.h"
#include "preload/check/recursion.h"
#include "preload/events/alarm.h"
#include "preload/intercept/blocking.h"
#include "preload/intercept/once.h"
#include "preload/state/mark.h"

#include <limits.h>
#include <string.h>

static LOCK_TYPE(guard_type, .name = "static initializer", .state = lock_state_of_word,
		 .role = ROLE_INITIALIZER);

EXPORT int __cxa_guard_acquire(uint32_t *guard);
EXPORT void __cxa_guard_release(uint32_t *guard);
EXPORT void __cxa_guard_abort(uint32_t *guard);

/* For a program that has no runtime but these functions. The bits are libstdc++'s. */

enum { GUARD_DONE = 1, GUARD_RUNNING = 1 << 8, GUARD_AWAITED = 1 << 16 };

static int own_acquire(uint32_t *guard)
{
	for (uint32_t word; !((word = __atomic_load_n(guard, __ATOMIC_ACQUIRE)) & GUARD_DONE);) {
		uint32_t wanted = word ? word | GUARD_AWAITED : GUARD_RUNNING;
		if (!__atomic_compare_exchange_n(guard, &word, wanted, false, __ATOMIC_ACQUIRE,
						 __ATOMIC_RELAXED))
			continue;
		if (!word)
			return 1;
		SYSTEM(futex, guard, FUTEX_WAIT, wanted);
	}
	return 0;
}

static void own_finish(uint32_t *guard, uint32_t word)
{
	if (__atomic_exchange_n(guard, word, __ATOMIC_RELEASE) & GUARD_AWAITED)
		SYSTEM(futex, guard, FUTEX_WAKE, INT_MAX);
}

/* Finding the runtime. */

static bool is_runtime(const struct link_map *map)
{
	struct dynamic module;
	return dynamic_read(&module, map) && DYNAMIC_DEFINES(&module, "__cxa_guard_acquire") &&
	       map != dynamic_module_at(&guard_type);
}

/* The modules of start-up are never unloaded, and come first in every scope. */
static const struct link_map *runtime_of_start_up(void)
{
	const struct link_map *map = dynamic_module_at(&guard_type);
	for (uint32_t i = 0; i < settings.later_modules && (map = map->l_next); i++)
		if (is_runtime(map))
			return map;
	return NULL;
}

static const struct link_map *module_named(const struct link_map *any, const char *soname)
{
	while (any->l_prev)
		any = any->l_prev;
	struct dynamic module;
	while (any && strcmp(any->l_name, soname) != 0 &&
	       !(dynamic_read(&module, any) && strcmp(module.soname, soname) == 0))
		any = any->l_next;
	return any;
}

/* A runtime among the modules that are exactly `depth` dependencies away. */
static const struct link_map *runtime_needed_by(const struct link_map *map, unsigned depth)
{
	struct dynamic module;
	if (!map || !dynamic_read(&module, map))
		return NULL;
	if (depth == 0)
		return is_runtime(map) ? map : NULL;
	const struct link_map *found = NULL;
	for (const ElfW(Dyn) *entry = map->l_ld; !found && entry->d_tag != DT_NULL; entry++)
		if (entry->d_tag == DT_NEEDED)
			found = runtime_needed_by(
				module_named(map, module.strings + entry->d_un.d_val), depth - 1);
	return found;
}

struct search {
	const struct link_map *plugin, *runtime;
};

/* Runs inside dl_iterate_phdr, which keeps the list of modules still. Its lock is not the one that
 * is held while constructors run. */
static int search_dependencies(struct dl_phdr_info *first, size_t size, void *context)
{
	enum { DEPTH_MOST = 3 };
	(void)first, (void)size;
	struct search *search = context;
	for (unsigned depth = 0; !search->runtime && depth <= DEPTH_MOST; depth++)
		search->runtime = runtime_needed_by(search->plugin, depth);
	return 1;
}

/* A runtime is remembered by an address in it, which is safe to look up after any dlclose. */
enum { NOT_SOUGHT, NO_RUNTIME, PLUGINS_MOST = 512 };

static uintptr_t remembered(const struct link_map *runtime)
{
	return runtime ? (uintptr_t)runtime->l_ld : NO_RUNTIME;
}

/* NULL if the table is full. */
static _Atomic uintptr_t *memory_of(const struct link_map *plugin)
{
	static struct {
		_Atomic uintptr_t plugin, runtime;
	} table[PLUGINS_MOST];
	/* Another plug-in seldom gets both addresses of one that was unloaded. */
	uintptr_t key = mix_bits((uintptr_t)plugin) ^ (uintptr_t)plugin->l_ld;
	for (uint32_t i = 0; i < PLUGINS_MOST; i++) {
		uintptr_t found = 0;
		size_t at = (key + i) % PLUGINS_MOST;
		if (atomic_compare_exchange_strong(&table[at].plugin, &found, key) || found == key)
			return &table[at].runtime;
	}
	return NULL;
}

/* It goes by the guard's module and not the caller's, so that one guard has one runtime. */
static const struct link_map *runtime_of_plugin(const uint32_t *guard)
{
	struct search search = {dynamic_module_at(guard), NULL};
	if (!search.plugin)
		return NULL;
	_Atomic uintptr_t *memory = memory_of(search.plugin);
	uintptr_t known = memory ? *memory : NOT_SOUGHT;
	const struct link_map *runtime =
		known > NO_RUNTIME ? dynamic_module_at((const void *)known) : NULL;
	if (known == NO_RUNTIME || (runtime && is_runtime(runtime)))
		return runtime;
	dl_iterate_phdr(search_dependencies, &search);
	if (memory)
		*memory = remembered(search.runtime);
	return search.runtime;
}

/* 0 if there is none. */
static uintptr_t real_function(const uint32_t *guard, const char *name)
{
	static _Atomic uintptr_t of_start_up;
	checker_ensure_started();
	if (of_start_up == NOT_SOUGHT)
		of_start_up = remembered(runtime_of_start_up());
	const struct link_map *runtime =
		of_start_up > NO_RUNTIME ? dynamic_module_at((const void *)of_start_up) : NULL;
	if (!runtime)
		runtime = runtime_of_plugin(guard);
	struct dynamic module;
	const elf_symbol *symbol =
		runtime && dynamic_read(&module, runtime) ? dynamic_find(&module, name) : NULL;
	return symbol ? dynamic_address(&module, symbol) : 0;
}

/* The wrappers. The mutex and the cond that a runtime may use inside are not watched. */

int __cxa_guard_acquire(uint32_t *guard)
{
	uintptr_t function = real_function(guard, __func__);
	int (*acquire)(uint32_t *) = function ? (int (*)(uint32_t *))function : own_acquire;
	uint16_t type = lock_type_id(&guard_type);
	struct lock lock = {.address = guard, .type = type, .traits = TRAIT_UNMARKED};
	mark_read(&lock);
	struct wait *wait = blocking_begin(WAIT_LOCK, lock, true, CALLER);
	if (!wait)
		return acquire(guard);

	/* Most calls run the initializer themselves, and need no alarm. */
	struct thread *self = checker.self;
	stack_id stack = wait->claim.stack;
	wait->state = lock_state(&lock);
	wait->opaque = wait->watched = wait->state.word && !(wait->state.word & GUARD_DONE);
	if (wait->watched && self->initializer_count)
		recursion_check_blocked(self);
	end_wait_when_unwound();
	wait_publish(self);
	checker_leave();
	watch_arm(self);

	checker_pass_calls();
	int must_run = acquire(guard);
	blocking_end(false);
	if (must_run)
		initializer_begin(guard, type, stack);
	return must_run;
}

static void finish(uint32_t *guard, uint32_t own_word, const char *name)
{
	uintptr_t function = real_function(guard, name);
	initializer_end(guard);
	uint32_t was_passing = checker_stop_passing();
	checker_pass_calls();
	if (function)
		((void (*)(uint32_t *))function)(guard);
	else
		own_finish(guard, own_word);
	if (!was_passing)
		checker_stop_passing();
}

void __cxa_guard_release(uint32_t *guard)
{
	finish(guard, GUARD_DONE, __func__);
}

void __cxa_guard_abort(uint32_t *guard)
{
	finish(guard, 0, __func__);
}
