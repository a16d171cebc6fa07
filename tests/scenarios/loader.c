/* The dynamic loader's lock, which is held while constructors and destructors run. */
#include "tests/scenarios/harness/scenario.h"

#include <dlfcn.h>

#define STUCK ERROR("deadlock"), HANGS, OPTIONS("loop_ms=600000"), SHOWS("loader lock")

void (*plugin_on_load)(void), (*plugin_on_unload)(void);
static pthread_mutex_t registry, other;
static void *plugin;

FRAME static void load_plugin(void)
{
	plugin = dlopen(BUILD_DIR "/tests/scenarios/plugin.so", RTLD_NOW);
	CHECK(plugin != NULL);
}

FRAME static void unload_plugin(void)
{
	OK(dlclose(plugin));
}

FRAME static void load_something_else(void)
{
	CHECK(dlopen("libm.so.6", RTLD_NOW) != NULL);
}

static void use_registry(void)
{
	take(&registry);
	release(&registry);
}

SCENARIO(a_constructor_wants_the_lock_of_a_loading_thread, STUCK, STACK("plugin_starts"),
	 SHOWS("load_something_else"))
{
	plugin_on_load = use_registry;
	take(&registry);
	await_blocked(spawn(load_plugin).tid);
	load_something_else();
}

SCENARIO(a_destructor_wants_the_lock_of_a_loading_thread, STUCK, STACK("plugin_ends"))
{
	plugin_on_unload = use_registry;
	load_plugin();
	take(&registry);
	await_blocked(spawn(unload_plugin).tid);
	load_something_else();
}

SCENARIO(a_constructor_wants_the_lock_of_an_unloading_thread, STUCK)
{
	void *math = dlopen("libm.so.6", RTLD_NOW);
	plugin_on_load = use_registry;
	take(&registry);
	await_blocked(spawn(load_plugin).tid);
	dlclose(math);
}

static void join_a_loading_thread(void)
{
	run_in_thread(load_something_else);
}

SCENARIO(a_constructor_joins_a_loading_thread, STUCK)
{
	plugin_on_load = join_a_loading_thread;
	load_plugin();
}

SCENARIO(a_constructor_that_only_has_to_wait, SILENT)
{
	plugin_on_load = use_registry;
	take(&registry);
	struct actor first = spawn(load_plugin);
	await_blocked(first.tid);
	struct actor second = spawn(load_something_else);
	await_blocked(second.tid);
	pass_time(150);
	release(&registry);
	join(first);
	join(second);
}

static void registry_then_other(void)
{
	nest(&registry, &other);
}

SCENARIO(frames_of_an_unloaded_library, WARNING("order-inversion"),
	 STACK("registry_then_other plugin_starts"))
{
	plugin_on_load = registry_then_other;
	load_plugin();
	unload_plugin();
	load_something_else();
	nest(&other, &registry);
}
