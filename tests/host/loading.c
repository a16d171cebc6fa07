/* Libraries that come and go, and the loader's locks. */
#include "tests/host/host.h"

#include <dlfcn.h>
#include <link.h>
#include <stdatomic.h>
#include <string.h>

typedef void entry(pthread_mutex_t *outer, pthread_mutex_t *inner);

/* Called by each module's constructor and destructor. */
void (*module_hook)(void);

static void (*plugin_wait)(int *destructions);
static int destructions;

static void wait_in_plugin(void)
{
	plugin_wait(&destructions);
}

static void cancel_in_plugin(void *plugin, const char *function)
{
	plugin_wait = symbol_of(plugin, function);
	struct actor waiter = spawn(wait_in_plugin);
	void *result;
	OK(pthread_cancel(waiter.thread));
	OK(pthread_join(waiter.thread, &result));
	CHECK(result == PTHREAD_CANCELED);
}

/* Twice each, because the second thread needs what the first one held. */
SCENARIO(cancellation_runs_a_plugins_destructors, SILENT)
{
	void *plugin = load_library("plugin", RTLD_LOCAL);
	cancel_in_plugin(plugin, "wait_in_plugin");
	cancel_in_plugin(plugin, "wait_in_plugin");
	CHECK(destructions == 4);
	cancel_in_plugin(plugin, "wait_in_plugins_static");
	cancel_in_plugin(plugin, "wait_in_plugins_static");
	CHECK(destructions == 6);
}

SCENARIO(exceptions_in_a_plugin, NAMED_INVERSION)
{
	int (*throw_in_plugin)(void) =
		symbol_of(load_library("plugin", RTLD_LOCAL), "throw_in_plugin");
	invert();
	CHECK(throw_in_plugin() == 2);
}

SCENARIO(no_unwinder_enters_the_global_scope, NAMED_INVERSION)
{
	invert();
	CHECK(!dlsym(RTLD_DEFAULT, "_Unwind_Resume") && !dlsym(RTLD_DEFAULT, "unw_backtrace"));
}

SCENARIO(dlerror_is_kept, NAMED_INVERSION)
{
	CHECK(!dlopen("no such library", RTLD_NOW));
	run_in_thread(nest_new_locks);
	invert();
	const char *error = dlerror();
	CHECK(error && strstr(error, "no such library"));
}

static FRAME entry *nest_in_module(const char *name, const char *function, pthread_mutex_t *outer,
				   pthread_mutex_t *inner)
{
	void *module = load_library(name, RTLD_LOCAL);
	entry *nest_there = symbol_of(module, function);
	nest_there(outer, inner);
	OK(dlclose(module));
	return nest_there;
}

SCENARIO(frames_outlive_dlclose, INVERSION, STACK("first_entry nest_in_module"))
{
	nest_in_module("first", "first_entry", &left, &right);
	nest(&right, &left);
}

/* One call site, so that both modules are reached by the very same stack. */
SCENARIO(another_module_takes_the_addresses, INVERSION, STACK("first_entry nest_in_module"),
	 STACK("other_entry nest_in_module"))
{
	static const char *const names[][2] = {{"first", "first_entry"}, {"other", "other_entry"}};
	pthread_mutex_t *locks[] = {&left, &right};
	entry *places[2];
	nest_new_locks();
	for (volatile int i = 0; i < 2; i++)
		places[i] = nest_in_module(names[i][0], names[i][1], locks[i], locks[1 - i]);
	if (places[0] != places[1])
		scenario_skip("the loader chose other addresses");
}

static void load_often(void)
{
	for (int i = 0; i < 150; i++) {
		nest_in_module("first", "first_entry", &left, &right);
		nest_in_module("other", "other_entry", &left, &right);
	}
}

SCENARIO(threads_load_and_unload, SILENT)
{
	run_together(load_often, load_often);
}

static void hold_until_stage_2(void)
{
	reach_stage(1);
	await_stage(2);
}

static void load_slowly(void)
{
	module_hook = hold_until_stage_2;
	load_library("first", RTLD_LOCAL);
}

static int visit_slowly(struct dl_phdr_info *info, size_t size, void *context)
{
	(void)info, (void)size, (void)context;
	hold_until_stage_2();
	return 1;
}

static void list_modules_slowly(void)
{
	dl_iterate_phdr(visit_slowly, NULL);
}

static void invert_at_stage_1(void)
{
	await_stage(1);
	invert();
	reach_stage(2);
}

SCENARIO(report_while_another_thread_is_in_dlopen, NAMED_INVERSION)
{
	run_together(invert_at_stage_1, load_slowly);
}

SCENARIO(report_while_another_thread_lists_modules, NAMED_INVERSION)
{
	run_together(invert_at_stage_1, list_modules_slowly);
}

SCENARIO(report_in_a_child_forked_while_modules_are_listed, NAMED_INVERSION)
{
	struct actor lister = spawn(list_modules_slowly);
	await_stage(1);
	CHECK(reap(spawn_process(invert_at_stage_1)) == 0);
	join(lister);
}

SCENARIO(report_in_a_modules_constructor, INVERSION, STACK("invert call_hook"))
{
	module_hook = invert;
	load_library("first", RTLD_LOCAL);
}

SCENARIO(report_in_a_modules_destructor, INVERSION, STACK("invert call_hook"))
{
	void *module = load_library("first", RTLD_LOCAL);
	module_hook = invert;
	OK(dlclose(module));
}
