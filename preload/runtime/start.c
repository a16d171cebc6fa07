#include "preload/runtime/start.h"

#include "preload/check/fork.h"
#include "preload/intercept/glibc.h"
#include "preload/runtime/arena.h"
#include "preload/runtime/buffer.h"
#include "preload/runtime/outbox.h"
#include "preload/runtime/real.h"
#include "preload/runtime/repeats.h"
#include "preload/track/loader.h"
#include "preload/track/profile.h"
#include "preload/track/signals.h"
#include "preload/track/thread.h"
#include "preload/track/unwind.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

extern void *__libc_stack_end;
void __tsan_init(void) __attribute__((weak));
void __msan_init(void) __attribute__((weak));

struct settings settings;

static _Atomic bool finished;

/* Before libc's own constructor, the environment is only on the initial stack. */
static const char *variable(const char *name)
{
	char **initial = __libc_stack_end;
	size_t length = strlen(name);
	for (char **entry = environ ? environ : initial + 2 + (uintptr_t)initial[0]; *entry;
	     entry++)
		if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=')
			return *entry + length + 1;
	return "";
}

/* Resolves a path now, because the program may change its directory. */
static void make_absolute(char path[PATH_MAX], bool is_pattern)
{
	static char folder[PATH_MAX], joined[PATH_MAX];
	if (!path[0] || path[0] == '/' || SYSTEM(getcwd, folder, sizeof folder) < 0)
		return;
	struct buffer buffer = buffer_over(joined, sizeof joined);
	for (const char *c = folder; *c; c++)
		buffer_add(&buffer, *c == '%' ? "%%" : c, *c == '%' && is_pattern ? 2 : 1);
	buffer_print(&buffer, "/%s", path);
	if (!buffer.overflowed)
		memcpy(path, joined, buffer.length + 1);
}

static void complain(const char *message, void *context)
{
	(void)context;
	outbox_notice("options", "LOCKLOOP_OPTIONS: %s", message);
}

static void map_runner_status(const char *path)
{
	long fd = SYSTEM(openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (fd < 0)
		return;
	/* In another pid namespace the path may name some other file. */
	char found[sizeof(struct runner_status) + 1];
	if (SYSTEM(pread64, fd, found, sizeof found) == sizeof(struct runner_status) &&
	    memcmp(found, settings.runner_token, RUNNER_TOKEN_SIZE) == 0) {
		long address = SYSTEM(mmap, 0, sizeof(struct runner_status), PROT_READ | PROT_WRITE,
				      MAP_SHARED, fd);
		if (address > 0) {
			settings.runner_status = (struct runner_status *)address;
			settings.runner_status->processes++;
		}
	}
	SYSTEM(close, fd);
}

static void find_runner(const char *value)
{
	size_t name = strcspn(value, ":");
	if (!value[name] || name >= sizeof settings.runner_socket - 1)
		return;
	const char *token = value + name + 1;
	if (strcspn(token, ":") != RUNNER_TOKEN_SIZE || !token[RUNNER_TOKEN_SIZE])
		return;
	memcpy(settings.runner_socket, value, name);
	memcpy(settings.runner_token, token, RUNNER_TOKEN_SIZE);
	map_runner_status(token + RUNNER_TOKEN_SIZE + 1);
	settings.runner_awaits_lock = true;
}

void runtime_tell_of_locks(void)
{
	if (!__atomic_exchange_n(&settings.runner_awaits_lock, false, __ATOMIC_RELAXED))
		return;
	if (settings.runner_status)
		settings.runner_status->saw_lock = 1;
	else
		outbox_greet_runner();
}

static void read_environment(void)
{
	struct options *options = &settings.options;
	options_parse(options, variable("LOCKLOOP_OPTIONS"), complain, NULL);
	make_absolute(options->log, true);
	make_absolute(options->text, true);
	make_absolute(options->suppressions, false);
	find_runner(variable(RUNNER_VARIABLE));
	settings.color_allowed = !*variable("NO_COLOR") && strcmp(variable("TERM"), "dumb") != 0;

	struct dl_find_object self;
	if (_dl_find_object(&settings, &self) == 0) {
		struct buffer path = buffer_over(settings.library, sizeof settings.library);
		buffer_print(&path, "%s", self.dlfo_link_map->l_name);
		make_absolute(settings.library, false);
	}
}

static void name_program(void)
{
	const char *path = ((char **)__libc_stack_end)[1];
	const char *slash = path ? strrchr(path, '/') : NULL;
	struct buffer name = buffer_over(settings.program, sizeof settings.program);
	buffer_print(&name, "%s", slash ? slash + 1 : path ? path : "");
}

static void on_shortage(enum arena_shortage shortage)
{
	static const char effect[] = "locks, orders and stacks that are new from here on may go "
				     "unchecked; waits are still watched";
	if (shortage == ARENA_OVER_BUDGET)
		outbox_notice("memory-budget", "the memory budget (memory_mb=%u) is spent: %s",
			      settings.options.memory_mb, effect);
	else
		outbox_notice("memory-budget", "the system refused more memory: %s", effect);
}

static void start(void)
{
	bool interposing = real_resolve();
	settings.pid = (int32_t)SYSTEM(getpid, 0);
	name_program();
	options_set_defaults(&settings.options);
	/* A privileged program must not write files or run helpers at its caller's word. */
	if (!getauxval(AT_SECURE))
		read_environment();
	arena_start((size_t)settings.options.memory_mb << 20, on_shortage);

	if (!interposing)
		outbox_notice("load-order",
			      "liblockloop was loaded after the C library, so pthread "
			      "locks are not watched: preload it, or link it first");
	settings.under_sanitizer = __tsan_init || __msan_init;
	if (settings.under_sanitizer) {
		outbox_notice("sanitizer",
			      "this program is built with %sSanitizer, which lockloop would "
			      "mislead, so nothing is checked",
			      __tsan_init ? "Thread" : "Memory");
		return;
	}
	settings.checking = glibc_layout_is_known() && threads_start();
	if (!settings.checking) {
		outbox_notice("layout",
			      "this C library's locks or thread keys are not as expected, "
			      "so nothing is checked");
		return;
	}
	settings.direct_mutex = real_mutex_is_glibcs();
	loader_start();
	fork_watch();
	if (settings.options.profile)
		profile_start();
}

bool runtime_start(void)
{
	static _Atomic bool claimed;
	if (!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE)) {
		if (!atomic_exchange(&claimed, true)) {
			int saved = errno;
			start();
			errno = saved;
			__atomic_store_n(&settings.started, true, __ATOMIC_RELEASE);
		}
		while (!__atomic_load_n(&settings.started, __ATOMIC_ACQUIRE))
			system_sleep(MILLISECOND);
	}
	return settings.checking;
}

__attribute__((constructor)) static void construct(void)
{
	if (!gate_enter())
		return;
	/* dlopen allocates, so it is safe only here, never under a lock call. */
	if (settings.options.unwinder == UNWINDER_LIBUNWIND)
		unwind_choose_libunwind();
	gate_leave();
	thread_watch_end();
}

void runtime_finish(void)
{
	/* A vfork child shares this memory but is another process. */
	if (settings.pid != SYSTEM(getpid, 0) || !gate_enter())
		return;
	if (!atomic_exchange(&finished, true)) {
		repeats_send();
		if (settings.options.profile)
			profile_send();
	}
	outbox_await_others();
	gate_leave();
}

void runtime_forked(void)
{
	settings.pid = (int32_t)SYSTEM(getpid, 0);
	finished = false;
	outbox_forked();
	repeats_forked();
}

__attribute__((destructor)) static void destruct(void)
{
	runtime_finish();
}
