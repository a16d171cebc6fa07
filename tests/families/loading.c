/* Wrappers in front of a library however it is loaded, and locks that it works on out of sight. */
#include "tests/families/stand_in.h"
#include "tests/scenarios/harness/scenario.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MODULE(name) BUILD_DIR "/tests/families/" name ".so"

extern void omp_set_lock(void *) __attribute__((weak));
#pragma weak g_mutex_lock

static struct mutex left, right;
static pthread_mutex_t plain;

static void *load(const char *path, int flags)
{
	void *handle = dlopen(path, flags);
	CHECK(handle != NULL);
	return handle;
}

static void nest_in(void *plugin, struct mutex *outer, struct mutex *inner)
{
	((__typeof__(plugin_nest) *)dlsym(plugin, "plugin_nest"))(outer, inner);
}

static void invert_in(void *plugin)
{
	nest_in(plugin, &left, &right);
	nest_in(plugin, &right, &left);
}

static int calls_of(void *module)
{
	return *((const struct stand_in *)dlsym(module, "stand_in"))->calls;
}

SCENARIO(no_library_seems_present, SILENT)
{
	static const char *const names[] = {
		"g_mutex_lock",    "g_once_impl",       "omp_set_lock",      "GOMP_critical_start",
		"__kmpc_critical", "_ZN6QMutex4lockEv", "PyEval_SaveThread", "_qlock"};
	CHECK(!g_mutex_lock && !omp_set_lock);
	load(MODULE("plugin-one"), RTLD_NOW | RTLD_LOCAL);
	CHECK(!dlerror());
	for (size_t i = 0; i < sizeof names / sizeof *names; i++)
		CHECK(!dlsym(RTLD_DEFAULT, names[i]) && dlerror());
}

SCENARIO(private_and_bound_at_once, WARNING("order-inversion"), SHOWS("GMutex left"))
{
	invert_in(load(MODULE("plugin-one"), RTLD_NOW | RTLD_LOCAL));
}

SCENARIO(private_and_bound_lazily, WARNING("order-inversion"))
{
	invert_in(load(MODULE("plugin-one"), RTLD_LAZY | RTLD_LOCAL));
}

SCENARIO(loaded_after_its_library, WARNING("order-inversion"))
{
	load(MODULE("stand-in-one"), RTLD_NOW);
	invert_in(load(MODULE("plugin-one"), RTLD_NOW));
}

/* The second plug-in is read-only once bound, and its library has only the old kind of hash. */
SCENARIO(two_copies, WARNING("order-inversion"))
{
	void *one = load(MODULE("plugin-one"), RTLD_LAZY),
	     *two = load(MODULE("plugin-two"), RTLD_NOW);
	nest_in(one, &left, &right);
	CHECK(calls_of(one) > 0 && calls_of(two) == 0);
	int before = calls_of(one);
	nest_in(two, &right, &left);
	CHECK(calls_of(one) == before && calls_of(two) > 0);
}

SCENARIO(a_global_copy_comes_first, WARNING("order-inversion"))
{
	void *global = load(MODULE("stand-in-two"), RTLD_NOW | RTLD_GLOBAL);
	void *plugin = load(MODULE("plugin-one"), RTLD_LAZY);
	invert_in(plugin);
	CHECK(calls_of(global) > 0 && calls_of(plugin) == 0);
}

SCENARIO(deep_binding_comes_before_that, WARNING("order-inversion"))
{
	void *global = load(MODULE("stand-in-two"), RTLD_NOW | RTLD_GLOBAL);
	void *plugin = load(MODULE("plugin-one"), RTLD_LAZY | RTLD_DEEPBIND);
	invert_in(plugin);
	CHECK(calls_of(global) == 0 && calls_of(plugin) > 0);
}

/* More often than there are bindings. */
SCENARIO(unloaded_and_loaded_again, WARNING("order-inversion"))
{
	for (int i = 0; i < 300; i++) {
		void *plugin = load(i % 3 ? MODULE("plugin-one") : MODULE("plugin-two"), RTLD_NOW);
		nest_in(plugin, &left, &right);
		OK(dlclose(plugin));
		CHECK(!dlopen(MODULE("stand-in-one"), RTLD_NOW | RTLD_NOLOAD));
	}
	nest_in(load(MODULE("plugin-one"), RTLD_NOW), &right, &left);
}

SCENARIO(tables_are_read_only_again, SILENT)
{
	char line[512];
	int writable = 0, mapped = 0;
	load(MODULE("plugin-two"), RTLD_NOW);
	FILE *maps = fopen("/proc/self/maps", "r");
	while (fgets(line, sizeof line, maps)) {
		mapped += strstr(line, "-two.so") != NULL;
		writable += strstr(line, "-two.so") && strstr(line, " rw");
	}
	fclose(maps);
	/* One for the data of each. */
	CHECK(mapped > 4 && writable == 2);
}

SCENARIO(unknown_layout, NOTICE("library-layout"), SHOWS("GMutex is not laid out"))
{
	invert_in(load(MODULE("plugin-wide"), RTLD_NOW));
	CHECK(left.spare == 1);
}

static mutex_function *lock, *unlock;
static struct stand_in inside;

static void look_up(void)
{
	void *library = load(MODULE("stand-in-one"), RTLD_NOW);
	lock = (mutex_function *)dlsym(library, "g_mutex_lock");
	unlock = (mutex_function *)dlsym(library, "g_mutex_unlock");
	inside = *(const struct stand_in *)dlsym(library, "stand_in");
}

static void plain_then_left(void)
{
	take(&plain);
	lock(&left);
	unlock(&left);
	release(&plain);
}

SCENARIO(found_with_dlsym, WARNING("order-inversion"))
{
	look_up();
	plain_then_left();
	lock(&left);
	take(&plain);
}

static void leave_left_stale(void)
{
	lock(&left);
	inside.unlock_inside(&left);
}

SCENARIO(released_inside_makes_no_order, SILENT)
{
	static pthread_mutex_t unused_before;
	look_up();
	plain_then_left();
	leave_left_stale();
	take(&plain);
	release(&plain);
	take(&unused_before);
	release(&unused_before);
	lock(&left);
	unlock(&left);
	take(&unused_before);
	lock(&left);
}

SCENARIO(released_inside_before_an_exit_and_a_fork, SILENT)
{
	look_up();
	run_in_thread(leave_left_stale);
	leave_left_stale();
	OK(reap(spawn_process(look_up)));
}

SCENARIO(released_inside_and_unmapped, SILENT)
{
	look_up();
	struct mutex *mutex = shared_memory(4096);
	lock(mutex);
	inside.unlock_inside(mutex);
	OK(munmap(mutex, 4096));
	plain_then_left();
}

static pid_t main_thread;

static void hold_left_while_main_waits(void)
{
	lock(&left);
	reach_stage(1);
	await_blocked(main_thread);
	pass_time(150);
	unlock(&left);
}

SCENARIO(released_inside_is_no_relock, SILENT)
{
	look_up();
	main_thread = gettid();
	leave_left_stale();
	struct actor holder = spawn(hold_left_while_main_waits);
	await_stage(1);
	lock(&left);
	unlock(&left);
	join(holder);
}

static void plain_then_left_in_turn(void)
{
	take(&plain);
	reach_stage(2);
	lock(&left);
	unlock(&left);
	release(&plain);
}

/* If the main thread still held `left`, it and the second would form a cycle. */
SCENARIO(released_inside_is_in_no_deadlock, SILENT)
{
	look_up();
	main_thread = gettid();
	leave_left_stale();
	struct actor holder = spawn(hold_left_while_main_waits);
	await_stage(1);
	struct actor second = spawn(plain_then_left_in_turn);
	await_stage(2);
	take(&plain);
	release(&plain);
	join(holder);
	join(second);
}

SCENARIO(taken_inside, SILENT)
{
	look_up();
	plain_then_left();
	inside.lock_inside(&left);
	unlock(&left);
	take(&plain);
	release(&plain);
}
