/* C++ statics under libstdc++ and libc++abi: shared, copied into a library, or missing; loaded
 * privately by a C program, or at start-up. */
#include "tests/host/host.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum loading { PRIVATELY, AT_START };

static int (*value_of_static)(int (*make)(void));
static uint64_t *guard;
static int *value, runs;

static void load_libcxxabi(void)
{
	_exit(!dlopen("libc++abi.so.1", RTLD_NOW));
}

static void load(const char *scenario, const char *variant, enum loading loading)
{
	char path[PATH_MAX], preload[2 * PATH_MAX];
	snprintf(path, sizeof path, BUILD_DIR "/tests/safety/statics-%s.so", variant);
	FILE *file = fopen(path, "re");
	/* The tests may have been built on another system. */
	bool lacks_library =
		strcmp(variant, "llvm") == 0 && reap(spawn_process(load_libcxxabi)) != 0;
	if (!file || fgetc(file) == EOF || lacks_library)
		scenario_skip("this runtime is not installed (Debian: libc++abi-dev)");
	fclose(file);
	if (loading == AT_START && !is_replay()) {
		snprintf(preload, sizeof preload, "%s %s", getenv("LD_PRELOAD"), path);
		OK(setenv("LD_PRELOAD", preload, true));
		replay(scenario);
	}
	void *plugin = dlopen(path, RTLD_NOW);
	CHECK(plugin);
	value_of_static = symbol_of(plugin, "value_of_static");
	guard = symbol_of(plugin, "_ZGVZ6sharedPFivEE5value");
	value = symbol_of(plugin, "_ZZ6sharedPFivEE5value");
}

/* As another module that uses the same static would. */
static int call_guard(const char *name)
{
	return ((int (*)(uint64_t *))symbol_of(RTLD_DEFAULT, name))(guard);
}

static int make_7(void)
{
	runs++;
	return 7;
}

static void expect_7(void)
{
	CHECK(value_of_static(make_7) == 7);
}

static void plugin_waits_for_us(void)
{
	CHECK(call_guard("__cxa_guard_acquire") == 1);
	struct actor user = spawn(expect_7);
	await_blocked(user.tid);
	pass_time(30);
	*value = 7;
	call_guard("__cxa_guard_release");
	join(user);
	CHECK(runs == 0);
}

static void plugin_takes_over(void)
{
	CHECK(call_guard("__cxa_guard_acquire") == 1);
	struct actor user = spawn(expect_7);
	await_blocked(user.tid);
	call_guard("__cxa_guard_abort");
	join(user);
	CHECK(runs == 1);
}

static int make_7_slowly(void)
{
	reach_stage(1);
	await_blocked(getpid());
	pass_time(30);
	return 7;
}

static void run_slowly(void)
{
	value_of_static(make_7_slowly);
}

static void we_wait_for_plugin(void)
{
	struct actor maker = spawn(run_slowly);
	await_stage(1);
	CHECK(call_guard("__cxa_guard_acquire") == 0 && *value == 7);
	join(maker);
}

static int need_itself(void)
{
	value_of_static(make_7);
	scenario_fail(__FILE__, __LINE__, "went on with an unbuilt object");
}

static void recurse(void)
{
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
	value_of_static(need_itself);
}

static int need_left(void)
{
	take(&left);
	return 0;
}

static void run_needing_left(void)
{
	value_of_static(need_left);
}

static void deadlock(void)
{
	take(&left);
	await_blocked(spawn(run_needing_left).tid);
	expect_7();
}

#define WITH(variant, loading, play, ...)                   \
	SCENARIO(play##_##variant##_##loading, __VA_ARGS__) \
	{                                                   \
		load(__func__, #variant, loading);          \
		play();                                     \
	}

#define SHARING(variant, loading)                           \
	WITH(variant, loading, plugin_waits_for_us, SILENT) \
	WITH(variant, loading, plugin_takes_over, SILENT)   \
	WITH(variant, loading, we_wait_for_plugin, SILENT)

#define DEADLOCKING(variant, loading)                                                           \
	WITH(variant, loading, deadlock, ERROR("deadlock"), HANGS, SHOWS("static initializer"), \
	     OPTIONS("loop_ms=600000"))

/* Unwatched, both runtimes abort a program of one thread. */
#define RECURSING(variant, loading)                                          \
	WITH(variant, loading, recurse, ERROR("recursive-lock"), EXITS(134), \
	     OPTIONS("on_deadlock=wait"))

/* clang-format off */
SHARING(gnu, PRIVATELY) DEADLOCKING(gnu, PRIVATELY) RECURSING(gnu, PRIVATELY)
SHARING(gnu, AT_START) DEADLOCKING(gnu, AT_START) RECURSING(gnu, AT_START)
SHARING(llvm, PRIVATELY) DEADLOCKING(llvm, PRIVATELY) RECURSING(llvm, PRIVATELY)
SHARING(llvm, AT_START) DEADLOCKING(llvm, AT_START) RECURSING(llvm, AT_START)
SHARING(none, PRIVATELY) DEADLOCKING(none, PRIVATELY)
/* These call their own copy directly, past the wrappers. */
SHARING(gnu_copy, PRIVATELY) SHARING(gnu_copy, AT_START)
SHARING(llvm_copy, PRIVATELY) SHARING(llvm_copy, AT_START)
	/* clang-format on */
